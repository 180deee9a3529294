"""Planar rooms: walls, obstacles and the ways around them."""
