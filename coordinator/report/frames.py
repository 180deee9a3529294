"""A run thinned to a bounded number of frames, for drawing."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from swarmcbf.coordinator.control_step import ControlStep
from swarmcbf.coordinator.loop import Finish, Observer
from swarmcbf.coordinator.report.outlines import View, outlines, views_of
from swarmcbf.coordinator.scoring.assumptions import tracking_errors
from swarmcbf.coordinator.scoring.contacts import Contacts
from swarmcbf.coordinator.tracking.base import Observation
from swarmcbf.protocol.trace.records import DispatchRecord
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, sum_by
from swarmcbf.scenarios.bodies import half_heights
from swarmcbf.scenarios.models.wheeled import Wheeled
from swarmcbf.scenarios.swarm import Swarm

MOST_FRAMES = 600
MOST_POSITIONS = 600_000  # robots × frames, which keeps the page at a few megabytes
MOST_LINKS = 300  # in a frame: the strongest
MOST_ROADMAPS = 8  # the latest


@dataclass
class Frame:
    """The swarm at one instant, with the worst of what happened until the next frame."""

    time: float
    positions: Floats
    headings: Floats  # NaN for a robot without wheels
    movers: Floats  # their positions; NaN while unseen
    links: Ints  # pairs of robots
    mu: Floats
    lost: Bools
    guarded: Bools
    rho: Floats  # ρ_sum after the first and the last solve
    clearance: float  # infinite when no two robots are in range
    strayed: Bools
    tracking_error: float  # the largest, as a share of its robot's bound
    waits: list[tuple[int, int]] = field(default_factory=list)  # the first waits for the second
    roadmap: int = -1  # its key in the log's
    goals: Floats | None = None  # once any has changed

    def absorb(self, later: "Frame") -> "Frame":
        self.lost, self.guarded = self.lost | later.lost, self.guarded | later.guarded
        self.rho, self.clearance = np.maximum(self.rho, later.rho), min(self.clearance, later.clearance)
        self.strayed, self.tracking_error = self.strayed | later.strayed, max(self.tracking_error, later.tracking_error)
        return self


class FrameLog(Observer):
    def __init__(self, swarm: Swarm) -> None:
        self.swarm, self.steered = swarm.physical, swarm
        self.frames: list[Frame] = []
        self.busiest: tuple[float, int, int] = (0.0, 0, 0)  # the largest sum of one robot's μ, its step, the robot
        self._most = min(MOST_FRAMES, max(MOST_POSITIONS // swarm.size, 20)) // 2 * 2
        self._stride = 1
        self.roadmaps: dict[int, list[list[list[float]]]] = {}
        self._roadmap = -1
        self._goals: Floats | None = None
        self._gaps, self._is_wheeled = (
            Contacts(swarm).gaps,
            np.array([isinstance(model, Wheeled) for model in swarm.own_models]),
        )
        self.waypoints = [robot.waypoints for robot in swarm.scenario.robots]

    def add(self, control_step: ControlStep) -> None:
        snapshot, decision, swarm = control_step.snapshot, control_step.responses.decision, self.swarm
        positions, (one, other) = swarm.model.position(control_step.observation.bodies), snapshot.pairs.T
        gaps = self._gaps(one, other, positions[one] - positions[other])
        dispatch = control_step.dispatch or DispatchRecord()
        self._follow(dispatch, snapshot.step)
        strongest = np.argsort(-decision.mu)[:MOST_LINKS]
        frame = Frame(
            snapshot.step * swarm.scenario.dt,
            *self._places(control_step.observation),
            links=decision.pressed[strongest],
            mu=decision.mu[strongest],
            lost=control_step.missed,
            guarded=decision.guarded,
            rho=np.array([decision.rho_first.sum(), decision.rho_last.sum()]),
            clearance=float(gaps.min(initial=np.inf)),
            strayed=control_step.observation.strayed,
            tracking_error=self._tracking_error(control_step.observation),
            waits=dispatch.waits,
            roadmap=self._roadmap,
            goals=self._goals,
        )
        pressure = sum_by(decision.pressed[:, 0], decision.mu, swarm.size)
        self.busiest = max(
            self.busiest, (float(pressure.max()), snapshot.step, int(pressure.argmax())), key=lambda x: x[0]
        )
        if snapshot.step % self._stride:
            self.frames[-1].absorb(frame)
            return
        if len(self.frames) == self._most:
            self.frames = [a.absorb(b) for a, b in zip(self.frames[::2], self.frames[1::2], strict=True)]
            self._stride *= 2
        self.frames.append(frame)

    def finish(self, end: Finish) -> None:
        lost, no_links = np.isin(self.swarm.ids, end.summary.lost), np.empty((0, 2), dtype=np.int64)
        unknown = np.full(2, np.nan)
        tracking = end.observation.strayed, self._tracking_error(end.observation)
        self.frames.append(
            Frame(
                end.summary.time,
                *self._places(end.observation),
                no_links,
                np.empty(0),
                lost,
                lost & False,
                unknown,
                np.inf,
                *tracking,
                [],
                self._roadmap,
                self._goals,
            )
        )

    def _places(self, observation: Observation) -> tuple[Floats, Floats, Floats]:
        axes, bodies = self.swarm.model.dimensions, observation.bodies
        sightings = (
            np.ones((len(self.swarm.scenario.movers), axes + 1)) if observation.movers is None else observation.movers
        )
        headings = np.where(self._is_wheeled, bodies[:, min(2, bodies.shape[1] - 1)], np.nan)
        return bodies[:, :axes].copy(), headings, np.where(sightings[:, -1:] > 0, np.nan, sightings[:, :axes])

    def _follow(self, dispatch: DispatchRecord, step: int) -> None:
        if dispatch.roadmap is not None:
            shown = [frame.roadmap for frame in self.frames if frame.roadmap >= 0]
            kept = list(dict.fromkeys(shown))[1 - MOST_ROADMAPS :]
            self._roadmap = step
            self.roadmaps = {key: self.roadmaps[key] for key in kept if key in self.roadmaps} | {step: dispatch.roadmap}
        if dispatch.goals:
            self._goals = self.goals.copy()
            for robot, goal in dispatch.goals:
                self._goals[robot] = goal[: self.swarm.model.dimensions]

    @property
    def goals(self) -> Floats:
        """The last ones."""
        return self.swarm.goals if self._goals is None else self._goals

    def _tracking_error(self, observation: Observation) -> float:
        if observation.expected is None:
            return np.nan
        return float((tracking_errors(self.steered, observation) / self.steered.tracking_bounds).max())

    def _points(self) -> Floats:
        moving = (points for frame in self.frames for points in (frame.positions, frame.movers))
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

    def extent(self) -> tuple[Floats, Floats]:
        """The corners of a box around all that is drawn."""
        swarm, points = self.swarm, self._points()
        low, high = points.min(axis=0), points.max(axis=0)
        for axes, ring in ((list(axes), ring) for axes, rings in self.outlines.items() for ring in rings):
            low[axes], high[axes] = np.minimum(low[axes], ring.min(axis=0)), np.maximum(high[axes], ring.max(axis=0))
        largest = max(
            *swarm.bodies.radius, *half_heights(swarm.bodies), *(mover.radius for mover in swarm.scenario.movers)
        )
        border = np.maximum(
            largest + 0.03 * (high - low).max(), ((high - low).max() / 3 - (high - low)) / 2
        )  # no thin strip
        return low - border, high + border
