"""Runs the probabilistic safety verification and writes its certificate."""
