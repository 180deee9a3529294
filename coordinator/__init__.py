"""What sees the whole swarm: it runs, judges, records and shows it."""
