"""Who goes first at doors and in stalls, and why a robot waits. It changes only where robots head.

`sensors.py` tells each robot whom it sees, wherever one process holds the whole swarm.
"""
