"""The sizes and limits of robots, as arrays."""

from dataclasses import dataclass

import numpy as np

from swarmcbf.scenarios.arrays import Floats, Ints


@dataclass(frozen=True, slots=True)
class Bodies:
    """The robots' sizes and limits, as your `Model`, `Barrier` or `NominalController` is given them.

    Each field has the leading shape of the states that it accompanies, or is None where no robot has it.

    >>> swarmcbf.Bodies(radius=np.full(2, 0.3), max_accel=np.ones(2), max_speed=np.full(2, 2.0)).radius.shape
    (2,)
    """

    radius: Floats  # m
    max_accel: Floats  # m/s², per axis
    max_speed: Floats  # m/s
    half_height: Floats | None = None  # m
    max_turn_rate: Floats | None = None  # rad/s
    max_reverse_speed: Floats | None = None  # m/s
    kind: Ints | None = None  # which of a mixed swarm's models
    max_turn_accel: Floats | None = None  # rad/s²

    def take(self, index: Ints) -> "Bodies":
        """Indices wrap around, so that they can number the robots of several copies of a swarm."""
        if index.max(initial=0) >= len(self.radius):
            index = index % len(self.radius)
        return Bodies(
            self.radius[index],
            self.max_accel[index],
            self.max_speed[index],
            None if self.half_height is None else self.half_height[index],
            None if self.max_turn_rate is None else self.max_turn_rate[index],
            None if self.max_reverse_speed is None else self.max_reverse_speed[index],
            None if self.kind is None else self.kind[index],
            None if self.max_turn_accel is None else self.max_turn_accel[index],
        )


def reverse_limit(bodies: Bodies) -> Floats:
    if bodies.max_reverse_speed is None:
        return bodies.max_speed
    return np.minimum(bodies.max_reverse_speed, bodies.max_speed)


def half_heights(bodies: Bodies) -> Floats:
    return bodies.radius if bodies.half_height is None else bodies.half_height


def tallness(bodies: Bodies) -> Floats:
    """half_height² / radius, which is the radius for a ball.

    Two upright ellipsoids cannot touch while their offset lies outside the one whose radius and tallness are the sums
    of theirs. That is exact for equal shapes, and errs on the safe side for others.
    """
    return bodies.radius if bodies.half_height is None else bodies.half_height * (bodies.half_height / bodies.radius)
