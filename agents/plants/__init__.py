"""The robots' bodies: simulated, or a lab's own."""
