"""The whole controller for someone else's control loop: routes, deadlock resolution, dispatch and the filter."""

import warnings
import weakref
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from swarmcbf.agents.block import Block
from swarmcbf.agents.goals.requests import checked_goals
from swarmcbf.agents.goals.state import Goals
from swarmcbf.coordinator.api.filtering import FilterCycle, Filtered
from swarmcbf.coordinator.dispatch.background import jobs_for
from swarmcbf.coordinator.dispatch.traffic import Traffic
from swarmcbf.protocol.events import Decision, Reading
from swarmcbf.scenarios.arrays import Bools
from swarmcbf.scenarios.files.loading import rechecked
from swarmcbf.scenarios.schema import Scenario
from swarmcbf.scenarios.swarm import Swarm


@dataclass(frozen=True, kw_only=True)
class Piloted(Filtered):
    arrived: Bools  # at its present goal


class Autopilot:
    """Call it once every `dt` seconds."""

    def __init__(self, scenario: Scenario, *, realtime: bool = False) -> None:
        """With `realtime`, plans are made in another process, so no call waits for one, and runs no longer repeat."""
        self._swarm = swarm = Swarm(rechecked(scenario))
        jobs = jobs_for(swarm, realtime)
        weakref.finalize(self, jobs.shutdown)
        self._goals = Goals(Block.whole(swarm), jobs, warnings.warn)
        self._cycle = FilterCycle(swarm, self._goals)
        self._traffic = Traffic(self._goals, jobs, warnings.warn)

    def __call__(self, states: ArrayLike, goals: ArrayLike | None = None, movers: ArrayLike | None = None) -> Piloted:
        """`goals` replace the scenario's. A row of NaN keeps the last one. `movers` is as for `SafetyFilter`."""
        frame = self._cycle.frame(states, movers)
        asked = None if goals is None else checked_goals("goals", goals, self._swarm)
        filtered = self._cycle.step(frame, self._decide, asked)
        return Piloted(**vars(filtered), arrived=self._goals.arrived & ~self._goals.awaiting_routes)

    def _decide(self, reading: Reading) -> Decision:
        self._traffic.note_new_goals(reading.step)
        reading.targets = self._traffic.targets(reading, np.zeros(self._swarm.size, dtype=np.bool_))
        return self._cycle.decide(reading)
