"""The progress bar of a run."""

import math

from tqdm import tqdm

from swarmcbf.coordinator.arrival import Arrival
from swarmcbf.coordinator.loop import Observer
from swarmcbf.coordinator.moment import Moment
from swarmcbf.coordinator.summary import Summary
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.swarm import Swarm


class RunProgress(Observer):
    """Shows the share of the way that the robots have covered. It draws on a terminal only."""

    def __init__(self, swarm: Swarm) -> None:
        self._swarm, self._arrival = swarm, Arrival(swarm)
        self._whole_way = self._way_left(swarm.start)
        self._bar = tqdm(
            total=1, disable=None, leave=False, miniters=0, desc="starting",
            bar_format="{percentage:3.0f}%|{bar}| {desc} [{elapsed}]",
        )  # fmt: skip

    def _way_left(self, states: Floats) -> float:
        self._arrival.observe(states)
        return float(self._arrival.remaining.sum(where=self._arrival.remaining < math.inf))

    def add(self, moment: Moment) -> None:
        if self._bar.disable:
            return
        step, states = moment.scene.step, moment.scene.states
        covered = 1 - self._way_left(states) / self._whole_way if self._whole_way else 0.0
        arrived = self._arrival.arrived.sum()
        self._bar.desc = f"t = {step * self._swarm.scenario.dt:.1f} s, {arrived}/{self._swarm.size} arrived"
        self._bar.update(max(covered, step / self._arrival.step_limit) - self._bar.n)

    def finish(self, states: Floats, summary: Summary) -> None:
        self._bar.close()
