"""The pictures of a run, and the player that its report and its live page share."""
