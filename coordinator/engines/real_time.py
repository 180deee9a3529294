"""The clock by which a step lasts dt, whoever is late."""

import time
from collections.abc import Collection

from swarmcbf.coordinator.engines.network.hub import Hub
from swarmcbf.coordinator.engines.network.round_trips import measure_round_trips
from swarmcbf.coordinator.engines.remote import RemoteEngine
from swarmcbf.coordinator.engines.timing_advice import exchanges_per_step, timing_advice
from swarmcbf.protocol.wire.messages import Probe
from swarmcbf.scenarios.errors import Notify
from swarmcbf.scenarios.swarm import Swarm

# Shares of dt. What the rounds leave is for the guard and the report, and for the plant and the logs.
LEAST_BUDGET, FIRST_BUDGET, MOST_BUDGET, COMFORTABLE, INPUTS_DUE = 0.1, 0.4, 0.7, 0.7, 0.95
BUDGET_CUT, BUDGET_RAISE = 0.05, 0.005


class RealTimeEngine(RemoteEngine):
    def __init__(self, swarm: Swarm, hub: Hub, warn: Notify) -> None:
        super().__init__(swarm, hub)
        self._dt, self._budget = swarm.scenario.dt, FIRST_BUDGET
        trips = measure_round_trips(swarm, hub, between_robots=exchanges_per_step(swarm) > 0)
        if trips and (advice := timing_advice(swarm, trips)):
            warn(advice)
        self._probed = {slot.incarnation for slot in hub.roster.slots if slot.ready}

    def await_tick(self) -> None:
        for robot, slot in enumerate(self._hub.roster.slots):
            if slot.ready and slot.incarnation not in self._probed:
                self._probed.add(slot.incarnation)
                self._hub.send(robot, Probe(0, [], 0))  # it tells a late arrival to open its spare connection
        self._await_schedule()

    def _time_allowed(self, began: float) -> tuple[float, float]:
        return max(began + self._budget * self._dt - time.perf_counter(), 0.0), began + INPUTS_DUE * self._dt

    def _close_step(self, began: float, unanswered: Collection[int]) -> None:
        """How long the work after the rounds takes depends on the machines, so the budget adapts."""
        tight = time.perf_counter() - began > COMFORTABLE * self._dt
        self._budget = min(max(self._budget + (-BUDGET_CUT if tight else BUDGET_RAISE), LEAST_BUDGET), MOST_BUDGET)
