"""The swarm's controller as a filter in someone else's control loop."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swarmcbf.coordinator.api.filtering import FilterCycle, Filtered
from swarmcbf.scenarios.arrays import checked_array
from swarmcbf.scenarios.errors import whole_number
from swarmcbf.scenarios.files.loading import build_scenario, rechecked
from swarmcbf.scenarios.schema import MAX_ROBOTS, Scenario
from swarmcbf.scenarios.swarm import Swarm


class SafetyFilter:
    """Call it once every `dt` seconds. It keeps a warm start from one call to the next."""

    def __init__(self, scenario: Scenario) -> None:
        """Takes the robots, limits, groups, room and settings of a scenario. Its starts and goals play no part."""
        self._swarm = swarm = Swarm(rechecked(scenario))
        self._cycle = FilterCycle(swarm)
        self._desired = np.zeros_like(swarm.limits)

    @classmethod
    def for_robots(cls, count: int, *, dt: float, dimensions: int = 2, **body: Any) -> "SafetyFilter":
        """A filter for equal robots in open space, by `admm`. `body` takes the keys of `[defaults]`."""
        count, dimensions = whole_number("count", count, 1, MAX_ROBOTS), whole_number("dimensions", dimensions, 2, 3)
        starts = np.zeros((count, dimensions))
        starts[:, 0] = np.linspace(-1e6, 1e6, count)  # out of each other's way
        robots = [{"start": start, "goal": start} for start in starts.tolist()]
        return cls(build_scenario({"dt": dt, "defaults": body, "robots": robots, "control": {"method": "admm"}}))

    def __call__(self, states: ArrayLike, desired: ArrayLike, movers: ArrayLike | None = None) -> Filtered:
        """A row of NaN in `states` stands for an unseen robot, whose `desired` may be NaN too.

        `movers` has a position and a velocity for each of the scenario's.
        """
        frame = self._cycle.frame(states, movers)
        wanted = self._swarm.input_columns.checked("desired", desired, self._swarm.start)
        if np.count_nonzero(gaps := np.isnan(wanted)):
            kept = np.where(np.isnan(frame.sensed[:, :1]) & gaps, self._desired, wanted)
            wanted = checked_array("desired", kept, self._desired.shape)
        self._desired = wanted
        return self._cycle.step(frame, lambda reading: self._cycle.decide(reading, wanted))[0]
