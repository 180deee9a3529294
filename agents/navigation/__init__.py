"""What a robot would do if it were alone, and its ways out of a deadlock."""
