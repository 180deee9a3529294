"""Between bodies and controller: estimates, a localiser's jumps, who has strayed, and feedback. No I/O and no clock."""
