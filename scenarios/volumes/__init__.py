"""Flight volumes: obstacles in space, and the paths around them."""
