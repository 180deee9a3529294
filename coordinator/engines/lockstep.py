"""The clock by which a step ends when every robot has answered or been given up."""

import time
from collections.abc import Collection

from swarmcbf.coordinator.engines.network.hub import Hub
from swarmcbf.coordinator.engines.remote import RemoteEngine
from swarmcbf.scenarios.swarm import Swarm


class LockstepEngine(RemoteEngine):
    def __init__(self, swarm: Swarm, hub: Hub) -> None:
        super().__init__(swarm, hub)
        self._awaits_rejoin = False
        control, network = swarm.scenario.control, swarm.scenario.network
        rounds = control.rounds if isinstance(control.rounds, int) else control.max_rounds
        # Ends the wait for a robot that shows signs of life but never answers.
        self._longest_step = network.timeout * (4 + rounds * swarm.size / 250)

    def await_tick(self) -> None:
        if self._awaits_rejoin:
            self._await_schedule()
        else:
            self._tick = time.perf_counter()
        self._awaits_rejoin = False

    def keeps_waiting(self) -> bool:
        """Meanwhile the swarm steps at the pace of the wall clock."""
        self._awaits_rejoin = True
        return super().keeps_waiting()

    def _time_allowed(self, began: float) -> tuple[None, float]:
        return None, time.perf_counter() + self._longest_step

    def _close_step(self, began: float, unanswered: Collection[int]) -> None:
        for robot in unanswered:
            self._hub.suspend(robot)
