"""Scenes that we lay out: the starts and goals of `[generate]` and of `swarmcbf new`."""
