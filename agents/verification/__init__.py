"""A robot's part in the probabilistic safety verification."""
