"""The interface of a barrier function."""

from abc import ABC, abstractmethod

from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.bodies import Bodies

SLIP = 0.01


class Barrier(ABC):
    """A function b of the states of a pair or a group, which is 0 or more where they are safe.

    Define `evaluate`, and `register` the class. A scenario whose barrier cannot be made raises InputError.

    >>> class Rope(swarmcbf.Barrier):  # two robots stay within 3 m
    ...     def evaluate(self, states, bodies):
    ...         rope = states[:, 0] - states[:, 1]
    ...         return 9 - (rope**2).sum(axis=1), np.stack([-2 * rope, 2 * rope], axis=1)
    >>> Rope().evaluate(np.array([[[0.0, 0], [2, 0]]]), None)[0].tolist()
    [5.0]
    """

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
