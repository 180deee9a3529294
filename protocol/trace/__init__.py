"""The trace file: its records, its writer and its reader."""
