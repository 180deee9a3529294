"""Ways for robots to agree on inputs: the paper's Algorithms 1 and 2, ADMM, stream, baselines and users' own."""
