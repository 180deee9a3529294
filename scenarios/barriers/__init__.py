"""Control barrier functions."""
