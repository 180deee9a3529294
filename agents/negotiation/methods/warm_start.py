"""The warm start: a value per port, kept from one control step to the next."""

import numpy as np

from swarmcbf.agents.negotiation.step_problem import StepProblem
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, places_in


class WarmStart:
    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self.keys = self._owner = np.empty(0, dtype=np.int64)
        self.values = np.empty(0)

    def recall(self, problem: StepProblem) -> Floats:
        """The last step's values, and 0 for a port that is new."""
        return np.append(self.values, 0.0)[places_in(self.keys, problem.links.key)]

    def store(self, problem: StepProblem, values: Floats) -> None:
        self.keep(problem.links.key, problem.port_owner, values)

    def keep(self, keys: Ints, owner: Ints, values: Floats) -> None:
        if self._enabled:
            self.keys, self._owner, self.values = keys, owner, values

    def forget(self, robots: Bools) -> None:
        self.values = np.where(robots[self._owner], 0.0, self.values)
