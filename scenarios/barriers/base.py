"""The interface of a barrier function."""

from abc import ABC, abstractmethod

from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.bodies import Bodies


class Barrier(ABC):
    """A function b of the states of a sub-network's members that is non-negative where they are safe."""

    @abstractmethod
    def evaluate(self, states: Floats, bodies: Bodies) -> tuple[Floats, Floats]:
        """b and ∂b/∂x for a batch.

        `states` has the shape (batch, members, state). The results have the shapes (batch,) and that of
        `states`.
        """
