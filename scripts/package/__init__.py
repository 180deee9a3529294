"""Collision-free, distributed control for robot swarms."""
