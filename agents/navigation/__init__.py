"""Each robot's desired input, in stages: its pace, sidestepping, ways out of a deadlock, and steering on wheels."""
