"""Judges a run from its steps alone, be it live, on board or a trace: contacts, summary.json and the verdict."""
