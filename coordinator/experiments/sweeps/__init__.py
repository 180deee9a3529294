"""Sweeps: every combination of some settings over many seeds, from the plan to the tables and the report."""
