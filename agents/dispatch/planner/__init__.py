"""Collision-free paths on a graph, for all robots at once: LaCAM and PIBT."""
