"""What a run leaves for its user: its folder, the tables in it, and the notices that are printed as it goes."""
