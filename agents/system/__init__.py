"""What we ask of the operating system: child processes, signals and time limits."""
