"""The coordinator's socket, who has joined, and the launcher of local robot processes."""
