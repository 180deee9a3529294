"""For real processes only: the coordinator's socket, who has joined, and the launcher of a local swarm."""
