"""The warm start: a value per port, kept from one control step to the next."""

import numpy as np

from swarmcbf.agents.negotiation.step_problem import StepProblem
from swarmcbf.scenarios.arrays import Bools, Floats, Ints


class WarmStart:
    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self.keys = self._owner = np.empty(0, dtype=np.int64)
        self.values = np.empty(0)

    def recall(self, problem: StepProblem) -> Floats:
        """The last step's values, and 0 for a port that is new."""
        keys = problem.links.key
        if not len(self.keys):
            return np.zeros(len(keys))
        place = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[place] == keys, self.values[place], 0.0)

    def store(self, problem: StepProblem, values: Floats) -> None:
        self.keep(problem.links.key, problem.port_owner, values)

    def keep(self, keys: Ints, owner: Ints, values: Floats) -> None:
        if self._enabled:
            self.keys, self._owner, self.values = keys, owner, values

    def forget(self, robots: Bools) -> None:
        self.values = np.where(robots[self._owner], 0.0, self.values)
