"""The warm start: a value per port, kept from one control step to the next."""

import numpy as np

from swarmcbf.agents.negotiation.step_problem import StepProblem
from swarmcbf.scenarios.arrays import Bools, Floats


class WarmStart:
    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self._keys = self._owner = np.empty(0, dtype=np.int64)
        self._values = np.empty(0)

    def recall(self, problem: StepProblem) -> Floats:
        """The last step's values, and 0 for a port that is new."""
        keys = problem.links.key
        if not len(self._keys):
            return np.zeros(len(keys))
        place = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[place] == keys, self._values[place], 0.0)

    def store(self, problem: StepProblem, values: Floats) -> None:
        if self._enabled:
            self._keys, self._owner, self._values = problem.links.key, problem.port_owner, values

    def forget(self, robots: Bools) -> None:
        self._values = np.where(robots[self._owner], 0.0, self._values)
