"""Messages between processes, their sockets and keys, and how long a robot waits for a neighbour."""
