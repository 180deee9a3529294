"""Planar rooms: walls, obstacles and the ways around them. Only scenarios that have any load this."""
