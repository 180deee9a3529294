"""Who goes first. Dispatch changes only where robots head; negotiation and guard stay distributed."""
