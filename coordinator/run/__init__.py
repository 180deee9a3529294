"""A coordinated run: the control loop, its start and its end, and the orders that it takes."""
