"""Geometry that the guard, the checks and the sensors share."""
