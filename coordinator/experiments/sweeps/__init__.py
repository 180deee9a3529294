"""Sweeps: every combination of some settings, over many seeds, with a table and a report."""
