"""The control loop, the engines that drive the agents, dispatch, and the results."""
