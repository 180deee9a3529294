"""Rooms in space: solids, and the paths around them."""
