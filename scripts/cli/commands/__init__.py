"""A file for each subcommand, with its flags and what it prints. Add a new one to the list in `main`.

Each imports what it needs inside its function, so that --help stays quick.
"""
