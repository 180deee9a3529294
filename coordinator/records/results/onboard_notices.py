"""What a user is told of robots on board: who is lost, and who cannot move."""

from collections import Counter

import numpy as np

from swarmcbf.agents.onboard.robot_peer import ROLL_CALL
from swarmcbf.coordinator.records.results.notices import MOST_NOTICES
from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.coordinator.scoring.observers import Observer
from swarmcbf.scenarios.errors import Notify, name_some
from swarmcbf.scenarios.swarm import Swarm

STARTING = 3.0  # leases, within which robots need no excuse for having none
LOST = "It is lost: the coordinator does not hear it. The others keep out of its last claim."


class OnboardNotices(Observer):
    def __init__(self, swarm: Swarm, warn: Notify, notify: Notify) -> None:
        assert swarm.scenario.onboard
        self._swarm = swarm
        self._lease = swarm.scenario.onboard.lease
        self._warn = warn
        self._notify = notify
        self._told: dict[int, str] = {}  # of each robot that is in trouble
        self._counts: Counter[int] = Counter()

    def add(self, control_step: ControlStep) -> None:
        time, ages = control_step.reading.step * self._swarm.scenario.dt, control_step.telemetry_ages
        is_starting = time < STARTING * self._lease
        present = control_step.observation.present
        troubles = {robot: why for robot, why in control_step.without_lease if present[robot] and not is_starting}
        for robot in np.flatnonzero(control_step.responses.lost & present).tolist():
            if (age := ages[robot]) is None and not is_starting:
                troubles[robot] = "It has not been heard yet."
            elif age is not None and (age > self._lease or robot in self._told):
                troubles[robot] = LOST
        new: dict[str, list[int]] = {}
        told = {robot: why for robot, why in self._told.items() if present[robot]}
        changed = {robot for robot, why in troubles.items() if why != told.get(robot)}
        needs_help = {robot for robot in changed if troubles[robot].startswith((LOST, ROLL_CALL))}
        for robot in sorted((troubles.keys() ^ told.keys()) | needs_help):
            self._counts[robot] += robot in troubles
            if self._counts[robot] <= MOST_NOTICES:
                new.setdefault(troubles.get(robot, ""), []).append(robot)
        self._told = troubles
        for words, robots in new.items():
            who = f"t = {time:.2f} s: robot {name_some(self._swarm.ids[robot] for robot in robots)}"
            (self._warn if words else self._notify)(f"{who}: {words or 'It is heard again, and may move.'}")
