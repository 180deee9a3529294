"""The progress bar of a run."""

import math

from tqdm import tqdm

from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.coordinator.scoring.observers import Finish, Observer
from swarmcbf.scenarios.swarm import Swarm


class RunProgress(Observer):
    """Shows the share of the way that the robots have covered. It draws on a terminal only."""

    def __init__(self, swarm: Swarm) -> None:
        self._swarm, self._whole_way = swarm, 0.0
        self._bar = tqdm(
            total=1, disable=None, leave=False, miniters=0, desc="starting",
            bar_format="{percentage:3.0f}%|{bar}| {desc} [{elapsed}]",
        )  # fmt: skip

    def add(self, control_step: ControlStep) -> None:
        if self._bar.disable:
            return
        step, remaining = control_step.reading.step, self._goals.remaining
        way_left = float(remaining.sum(where=remaining < math.inf))
        self._whole_way = self._whole_way or way_left
        covered = 1 - way_left / self._whole_way if self._whole_way else 0.0
        arrived = self._goals.arrived.sum()
        self._bar.desc = f"t = {step * self._swarm.scenario.dt:.1f} s, {arrived}/{self._swarm.size} arrived"
        self._bar.update(max(covered, step / self._swarm.step_limit) - self._bar.n)

    def finish(self, end: Finish) -> None:
        self.close()

    def close(self) -> None:
        self._bar.close()
