"""The warm start: a value per port, kept from one control step to the next."""

from typing import NamedTuple

import numpy as np

from swarmcbf.agents.negotiation.links import Links
from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.compiling.arguments import Indices, MutableColumn
from swarmcbf.scenarios.compiling.loops import compiled


class PortValues(NamedTuple):
    starts: Indices  # of each robot's
    keys: Indices  # ascending for each robot
    values: MutableColumn


class WarmStart:
    def __init__(self, robots: int, enabled: bool) -> None:
        self._enabled = enabled
        self._last = PortValues(np.zeros(robots + 1, dtype=np.int64), np.empty(0, dtype=np.int64), np.empty(0))

    def recall(self, links: Links, values: Floats, first: int, end: int) -> None:
        """Fills in the last step's values of these robots' ports, and 0 for one that is new."""
        _look_up(self._last, links.starts, links.key, values, first, end)

    def store(self, links: Links, values: Floats) -> None:
        if self._enabled:
            self._last = PortValues(links.starts, links.key, values)

    def forget(self, robots: Bools) -> None:
        self._last.values[robots.repeat(np.diff(self._last.starts))] = 0.0


@compiled
def _look_up(last: PortValues, starts: Indices, keys: Indices, values: MutableColumn, first: int, end: int) -> None:
    for robot in range(first, end):
        port, end_port = starts[robot], starts[robot + 1]
        for k in range(port, end_port):
            values[k] = 0.0
        for k in range(last.starts[robot], last.starts[robot + 1]):
            if last.values[k]:
                while port < end_port and keys[port] < last.keys[k]:
                    port += 1
                if port < end_port and keys[port] == last.keys[k]:
                    values[port] = last.values[k]
