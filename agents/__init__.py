"""What runs on a robot. `cycle.py` is one step, `core.py` the agent in it, and `block.py` the robots it is for."""
