"""A robot's part in the probabilistic safety verification: sampling, and the scenario program."""
