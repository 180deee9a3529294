"""How readings reach the agents and inputs come back: inline, under simulated faults, or over a network."""
