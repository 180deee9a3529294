"""Planar rooms: walls, obstacles, and each robot's route around them to its goal."""
