"""What a run leaves on disk: its folder of results, its trace and the replay of that, and the export to Foxglove."""
