"""The sizes and limits of robots, as arrays."""

from dataclasses import dataclass

from swarmcbf.scenarios.arrays import Floats, Ints


@dataclass(frozen=True, slots=True)
class Bodies:
    """Each field has the leading shape of the states that it accompanies."""

    radius: Floats  # m
    max_accel: Floats  # m/s², per axis
    max_speed: Floats  # m/s

    def take(self, index: Ints) -> "Bodies":
        """Indices wrap around, so that they can number the robots of several copies of a swarm."""
        if index.max(initial=0) >= len(self.radius):
            index = index % len(self.radius)
        return Bodies(self.radius[index], self.max_accel[index], self.max_speed[index])
