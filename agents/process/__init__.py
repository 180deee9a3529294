"""A robot's own OS process: its sockets and its main loop."""
