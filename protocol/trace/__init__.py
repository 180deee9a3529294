"""The format of a trace file: its records, its writer and its reader."""
