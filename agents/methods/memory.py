"""The warm start: a value per port, kept from one control step to the next."""

import numpy as np

from swarmcbf.agents.task import Task
from swarmcbf.scenarios.arrays import Bools, Floats


class PortMemory:
    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self._keys = self._owner = np.empty(0, dtype=np.int64)
        self._values = np.empty(0)

    def recall(self, task: Task) -> Floats:
        """The last step's values, and 0 for a port that is new."""
        keys = task.links.key
        if not len(self._keys):
            return np.zeros(len(keys))
        place = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[place] == keys, self._values[place], 0.0)

    def store(self, task: Task, values: Floats) -> None:
        if self._enabled:
            self._keys, self._owner, self._values = task.links.key, task.port_owner, values

    def forget(self, robots: Bools) -> None:
        self._values = np.where(robots[self._owner], 0.0, self._values)
