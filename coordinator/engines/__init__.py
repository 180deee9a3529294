"""How readings reach the agents and inputs come back: inline or over a network. Also all simulated faults."""
