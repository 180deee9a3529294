"""The interface of a barrier function."""

from abc import ABC, abstractmethod

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.bodies import Bodies

SLIP = 0.01


class Barrier(ABC):
    """A function b of the states of a sub-network's members that is non-negative where they are safe."""

    @abstractmethod
    def evaluate(self, states: Floats, bodies: Bodies) -> tuple[Floats, Floats]:
        """b and ∂b/∂x for a batch.

        `states` has the shape (batch, members, state). The results have the shapes (batch,) and that of
        `states`.
        """

    def is_broken(self, states: Floats, bodies: Bodies) -> Bools:
        """Where a group has left its safe set by more than sampled control explains. That fails a run."""
        return ~(self.evaluate(states, bodies)[0] >= -SLIP)

    def is_safe(self, states: Floats, bodies: Bodies) -> Bools:
        """Which states lie in the safe set that verification samples from."""
        return self.evaluate(states, bodies)[0] >= 0


class NoBarrier(Barrier):
    """A constraint that always holds, for swarms whose only constraints are those of their groups."""

    def evaluate(self, states: Floats, bodies: Bodies) -> tuple[Floats, Floats]:
        return np.ones(len(states)), np.zeros(states.shape)
