"""The swarmcbf command, a file per subcommand."""
