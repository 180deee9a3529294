"""How far a body can be from its reference, and the feedback that keeps it there."""
