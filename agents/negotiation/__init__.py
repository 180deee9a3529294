"""The distributed QP of one control step: its rows, and the links over which robots trade values."""
