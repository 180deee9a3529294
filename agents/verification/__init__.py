"""A robot's part in a certificate of single instants, without I/O. The bounds are the coordinator's."""
