"""The problem: robots, barriers, sub-networks and scenario files."""
