"""Certificates of single instants and of whole missions. A robot's part is in `agents/verification`."""
