"""What we ask of the operating system: child processes, signals, time limits, and files that appear whole."""
