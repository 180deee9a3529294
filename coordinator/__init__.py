"""The plant, the clock, the engines that drive the agents, and the results."""
