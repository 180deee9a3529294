"""The distributed QP of one control step."""
