"""Judges a run: contacts, assumptions and the summary."""
