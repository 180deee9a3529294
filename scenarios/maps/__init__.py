"""A loaded floor plan: its cells, and their outlines. Map files are read in `../files/importers`."""
