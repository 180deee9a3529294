"""Between the bodies and the controller: what was sensed, who has strayed, and the feedback. No I/O and no clock."""
