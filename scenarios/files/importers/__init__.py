"""Other projects' files, as scenario tables."""
