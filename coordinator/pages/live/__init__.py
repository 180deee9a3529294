"""The player, live in a browser."""
