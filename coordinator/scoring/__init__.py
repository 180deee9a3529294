"""Judges a run: contacts, arrivals and the summary."""
