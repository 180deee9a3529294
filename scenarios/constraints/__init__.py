"""A swarm's barrier constraints, as affine shares."""
