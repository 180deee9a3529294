"""A run thinned to a bounded number of frames, for drawing."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from swarmcbf.coordinator.pages.report.frames import AnimationFrame, FrameMaker
from swarmcbf.coordinator.pages.report.outlines import View, outlines, views_of
from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.coordinator.scoring.observers import Finish, Observer
from swarmcbf.scenarios.arrays import Floats, norm, sum_by
from swarmcbf.scenarios.bodies import half_heights
from swarmcbf.scenarios.swarm import Swarm

MOST_FRAMES = 600
MOST_POSITIONS = 600_000  # robots × frames, which keeps the page at a few megabytes
MOST_ROADMAPS = 8  # the latest
NEAR_THE_MOTION = 0.3  # of its extent


class Pressure(NamedTuple):
    """The sum of one robot's μ in one step."""

    mu: float
    step: int
    robot: int


class FrameLog(Observer):
    def __init__(self, swarm: Swarm) -> None:
        self.swarm, self.steered, self._maker = swarm.physical, swarm, FrameMaker(swarm)
        self.frames: list[AnimationFrame] = []
        self.busiest = Pressure(0.0, 0, 0)
        self._most = min(MOST_FRAMES, max(MOST_POSITIONS // swarm.size, 20)) // 2 * 2
        self._stride = 1
        self.steps = range(0)  # that it has been shown
        self.roadmaps: dict[int, list[list[list[float]]]] = {}
        self.waypoints = [robot.waypoints for robot in swarm.scenario.robots]

    def add(self, control_step: ControlStep) -> None:
        step, decision = control_step.reading.step, control_step.responses.decision
        self.steps = range(self.steps.start if self.steps else step, step + 1)
        self._maker.follow(control_step)
        if self._maker.roadmap[0] == step:
            shown = [frame.roadmap for frame in self.frames if frame.roadmap in self.roadmaps]
            kept = list(dict.fromkeys(shown))[1 - MOST_ROADMAPS :]
            self.roadmaps = {key: self.roadmaps[key] for key in kept} | dict([self._maker.roadmap])
        pressure = sum_by(decision.pressed[:, 0], decision.mu, self.swarm.size)
        if pressure.max() > self.busiest.mu:
            self.busiest = Pressure(float(pressure.max()), step, int(pressure.argmax()))
        frame = self._maker.of_step(control_step)
        if (step - self.steps.start) % self._stride:
            self.frames[-1].absorb(frame)
            return
        if len(self.frames) == self._most:
            self.frames = [a.absorb(b) for a, b in zip(self.frames[::2], self.frames[1::2], strict=True)]
            self._stride *= 2
        self.frames.append(frame)

    def finish(self, end: Finish) -> None:
        self.frames.append(self._maker.of_end(end))

    @property
    def goals(self) -> Floats:
        """The last ones."""
        return self._maker.goals[:, :-1]

    def _points(self) -> Floats:
        moving = (frame.points for frame in self.frames)
        points = np.concatenate(
            [self.swarm.start[:, : self.swarm.model.dimensions], self.goals, *filter(None, self.waypoints), *moving]
        )
        return np.asarray(points[~np.isnan(points[:, 0])])

    @cached_property
    def outlines(self) -> dict[View, list[Floats]]:
        """For each view."""
        heights, border = self._points()[:, -1], 2 * half_heights(self.swarm.bodies).max()
        return {
            axes: outlines(self.swarm, axes, (heights.min() - border, heights.max() + border))
            for axes in views_of(self.swarm)
        }

    @property
    def last_in_motion(self) -> int:
        """The frame after which nothing moves much."""
        points = np.array([frame.points for frame in self.frames])
        is_away = (norm(points - points[-1]) > self.swarm.bodies.radius.min() / 2).any(axis=1)
        return int(np.flatnonzero(is_away).max(initial=-1)) + 1 or len(self.frames) - 1

    def extent(self, whole_room: bool = True) -> tuple[Floats, Floats]:
        """The corners of a box around all that is drawn, or around the motion and the obstacles near it."""
        swarm, points = self.swarm, self._points()
        low, high = points.min(axis=0), points.max(axis=0)
        near = NEAR_THE_MOTION * max((high - low).max(), 10 * swarm.bodies.radius.max())
        limits = (-np.inf, np.inf) if whole_room else (low - near, high + near)
        for view, rings in self.outlines.items():
            axes = list(view)
            for ring in rings:
                low[axes] = np.minimum(low[axes], ring.min(axis=0))
                high[axes] = np.maximum(high[axes], ring.max(axis=0))
        low, high = np.clip([low, high], *limits)
        largest = max(
            *swarm.bodies.radius, *half_heights(swarm.bodies), *(mover.radius for mover in swarm.scenario.movers)
        )
        size = high - low
        border = np.maximum(largest + 0.03 * size.max(), (size.max() / 3 - size) / 2)  # no thin strip
        return low - border, high + border
