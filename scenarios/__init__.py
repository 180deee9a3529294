"""The problem. `schema.py` has every key of a scenario file, and `swarm.py` the same as arrays."""
