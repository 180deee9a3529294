"""A robot that needs no coordinator: its step under claims, and its mail. All I/O and clocks are in `process`."""
