"""Robot dynamics: integrators, wheeled robots, and mixed fleets."""
