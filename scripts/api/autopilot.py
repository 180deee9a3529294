"""The whole controller for someone else's control loop: routes, deadlock resolution, dispatch and the filter."""

from __future__ import annotations  # or help() would spell out ArrayLike

import warnings
import weakref
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from swarmcbf.agents.block import Block
from swarmcbf.agents.dispatch.traffic import Traffic, jobs_for
from swarmcbf.agents.goals.requests import checked_goals
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.goals.status import statuses_of
from swarmcbf.agents.plants.connection import refuse_upstream
from swarmcbf.filtering import FilterCycle, Filtered
from swarmcbf.protocol.events import Decision, Reading, Verb
from swarmcbf.scenarios.arrays import Bools
from swarmcbf.scenarios.files.loading import rechecked
from swarmcbf.scenarios.schema import Scenario
from swarmcbf.scenarios.swarm import Swarm


@dataclass(frozen=True)
class Piloted(Filtered):
    arrived: Bools  # at the newest goal that it was given
    status: list[str]  # a word for each robot, such as "moving" or "held"
    reason: list[str]  # a sentence on why it does not move, or ""


class Autopilot:
    """The whole controller for your own loop: routes, turns at doors, and the safety filter.

    Call it once every `dt` seconds. The result is a `Filtered` that also has `arrived`, `status` and `reason`.

    >>> scenario = swarmcbf.build_scenario({"robots": [{"start": [0, 0], "goal": [3, 0]}]})
    >>> result = swarmcbf.Autopilot(scenario)([[0, 0, 0, 0]])
    >>> result.inputs.tolist(), result.status[0]
    ([[1.0, 0.0]], 'moving')
    """

    def __init__(self, scenario: Scenario, *, realtime: bool = False) -> None:
        """With `realtime`, plans are made in another process, so no call waits for one, and runs no longer repeat."""
        self._swarm = swarm = Swarm(rechecked(scenario))
        refuse_upstream(swarm)
        swarm.prepare_routes(range(swarm.size))
        jobs = jobs_for(swarm, realtime)
        weakref.finalize(self, jobs.shutdown)
        self._goals = Goals(Block.whole(swarm), jobs, warnings.warn)
        self._nobody = np.zeros(swarm.size, dtype=np.bool_)
        self._cycle = FilterCycle(swarm, self._goals)
        self._traffic = Traffic(self._goals, jobs, warnings.warn)

    def __call__(self, states: ArrayLike, goals: ArrayLike | None = None, movers: ArrayLike | None = None) -> Piloted:
        """`states` is (robots, state), in SI units. `movers` is as for `SafetyFilter`.

        `goals` is (robots, axes), in m, and replaces the scenario's. A row of NaN keeps that robot's last goal.
        Raises InputError for a wrong shape or a number that is not finite.
        """
        frame = self._cycle.frame(states, movers)
        self._cycle.check_seen(frame, is_first := self._cycle.cycle.number == 0, self._goals.orders.absent)
        asked = None if goals is None else checked_goals("goals", goals, self._swarm)
        if is_first:
            self._cycle.cycle.start_from(frame.sensed)
        filtered, observation = self._cycle.step(frame, self._decide, asked)
        statuses = statuses_of(self._goals, observation, self._nobody, self._traffic.blocked_reasons)
        arrived = self._goals.arrived & ~self._goals.awaiting_routes
        return Piloted(**vars(filtered), arrived=arrived, status=statuses.words(), reason=statuses.sentences())

    def order(self, verb: Verb, robots: Iterable[str] | None = None) -> None:
        """Gives "cancel", "hold", "resume", "remove" or "add" to the robots with these ids, or to all.

        It acts from the next call on. If any robot cannot carry it out, it raises InputError and changes nothing.
        """
        self._goals.order(verb, self._goals.orders.checked(verb, robots))

    def _decide(self, reading: Reading) -> Decision:
        self._traffic.note_changes(reading.step)
        reading.request = self._traffic.request(reading, self._nobody)
        return self._cycle.decide(reading)
