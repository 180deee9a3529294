"""What a user is told of robots on board: who has fallen silent, and who cannot move."""

from collections import Counter

import numpy as np

from swarmcbf.coordinator.control_step import ControlStep
from swarmcbf.coordinator.observers import Observer
from swarmcbf.coordinator.results.notices import MOST_NOTICES
from swarmcbf.scenarios.errors import Notify, name_some
from swarmcbf.scenarios.swarm import Swarm

STARTING = 3.0  # leases, within which robots need no excuse for having none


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
        time, ages = control_step.reading.step * self._swarm.scenario.dt, control_step.news_ages
        is_starting = time < STARTING * self._lease
        troubles = {} if is_starting else dict(control_step.without_lease)
        for robot in np.flatnonzero(control_step.responses.lost & control_step.observation.present).tolist():
            if (age := ages[robot]) is None and not is_starting:
                troubles[robot] = "It has not been heard yet."
            elif age is not None and (age > self._lease or robot in self._told):
                troubles[robot] = "It has fallen silent, and the others keep out of its last claim."
        new: dict[str, list[int]] = {}
        for robot in sorted(troubles.keys() ^ self._told.keys()):
            self._counts[robot] += robot in troubles
            if self._counts[robot] <= MOST_NOTICES:
                new.setdefault(troubles.get(robot, ""), []).append(robot)
        self._told = troubles
        for words, robots in new.items():
            who = f"t = {time:.2f} s: robot {name_some(self._swarm.ids[robot] for robot in robots)}"
            (self._warn if words else self._notify)(f"{who}: {words or 'It is heard again, and may move.'}")
