"""The swarmcbf command."""
