"""The drivers that get each step's inputs from the agents."""
