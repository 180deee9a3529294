"""A robot that needs no coordinator. Nothing here has I/O or a clock."""
