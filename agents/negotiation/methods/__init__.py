"""Ways for robots to agree on inputs that keep every barrier constraint."""
