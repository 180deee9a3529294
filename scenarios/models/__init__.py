"""Robot dynamics."""
