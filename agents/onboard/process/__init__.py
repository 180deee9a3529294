"""An on-board robot's OS process: its main loop, sockets, state file and trace."""
