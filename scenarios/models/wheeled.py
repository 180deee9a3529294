"""What robots on two driven wheels have in common. Their state begins with x, y and the heading."""

from abc import abstractmethod

import numpy as np

from swarmcbf.scenarios.arrays import Floats, Values
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.compiling.loops import inlined
from swarmcbf.scenarios.models.built_in import BuiltIn

LARGEST_TURN = 1.0  # rad in one step, which keeps an arc inside the triangle of its tangents
USUAL_TURN_RATE = 2.0  # rad/s


def ahead(heading: Floats) -> Floats:
    return np.concatenate([np.cos(heading), np.sin(heading)], axis=-1)


@inlined
def wrapped(angle: Values) -> Values:
    """Into [−π, π)."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


class Wheeled(BuiltIn):
    """A twist is a forward speed and a turn rate."""

    @abstractmethod
    def turn_limit(self, bodies: Bodies) -> Floats: ...

    @abstractmethod
    def twist(self, states: Floats, inputs: Floats, dt: float) -> Floats:
        """The twist that, held for a step, covers the same distance and angle."""
