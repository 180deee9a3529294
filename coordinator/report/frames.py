"""A run thinned to a bounded number of frames, for drawing."""

from dataclasses import dataclass, field

import numpy as np

from swarmcbf.coordinator.control_step import ControlStep
from swarmcbf.coordinator.loop import Finish, Observer
from swarmcbf.coordinator.scoring.assumptions import tracking_errors
from swarmcbf.coordinator.tracking.base import Observation
from swarmcbf.protocol.trace.records import DispatchRecord
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, norm, sum_by
from swarmcbf.scenarios.swarm import Swarm

MOST_FRAMES = 600
MOST_POSITIONS = 600_000  # robots × frames, which keeps the page at a few megabytes
MOST_LINKS = 300  # in a frame: the strongest
MOST_ROADMAPS = 8  # the latest


@dataclass
class Frame:
    """The swarm at one instant, with the worst of what happened until the next frame."""

    time: float
    positions: Floats  # in the plane; a swarm in space is seen from above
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
        self.outlines = swarm.room.outlines(swarm.bodies.radius.min() / 300) if swarm.room else []
        self.waypoints = [[point[:2] for point in robot.waypoints] for robot in swarm.scenario.robots]

    def add(self, control_step: ControlStep) -> None:
        snapshot, decision, swarm = control_step.snapshot, control_step.responses.decision, self.swarm
        positions, (one, other) = swarm.model.position(control_step.observation.bodies), snapshot.pairs.T
        gaps = norm(positions[one] - positions[other]) - swarm.bodies.radius[one] - swarm.bodies.radius[other]
        dispatch = control_step.dispatch or DispatchRecord()
        self._follow(dispatch, snapshot.step)
        strongest = np.argsort(-decision.mu)[:MOST_LINKS]
        frame = Frame(
            time=snapshot.step * swarm.scenario.dt,
            positions=positions[:, :2].copy(),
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
        positions, unknown = self.swarm.model.position(end.observation.bodies)[:, :2], np.full(2, np.nan)
        tracking = end.observation.strayed, self._tracking_error(end.observation)
        self.frames.append(
            Frame(
                end.summary.time,
                positions,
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

    def _follow(self, dispatch: DispatchRecord, step: int) -> None:
        if dispatch.roadmap is not None:
            shown = [frame.roadmap for frame in self.frames if frame.roadmap >= 0]
            kept = list(dict.fromkeys(shown))[1 - MOST_ROADMAPS :]
            self._roadmap = step
            self.roadmaps = {key: self.roadmaps[key] for key in kept if key in self.roadmaps} | {step: dispatch.roadmap}
        if dispatch.goals:
            self._goals = self.goals.copy()
            for robot, goal in dispatch.goals:
                self._goals[robot] = goal

    @property
    def goals(self) -> Floats:
        """The last ones."""
        return self.swarm.goals if self._goals is None else self._goals

    def _tracking_error(self, observation: Observation) -> float:
        if observation.expected is None:
            return np.nan
        return float((tracking_errors(self.steered, observation) / self.steered.tracking_bounds).max())

    def extent(self) -> tuple[Floats, Floats]:
        """The corners of a box around all that is drawn."""
        swarm = self.swarm
        points = np.concatenate(
            [
                self.goals[swarm.has_goal, :2],
                *self.outlines,
                *filter(None, self.waypoints),
                *(frame.positions for frame in self.frames),
            ]
        )
        low, high = points.min(axis=0), points.max(axis=0)
        border = swarm.bodies.radius.max() + 0.03 * (high - low).max()
        border = np.maximum(border, ((high - low).max() / 3 - (high - low)) / 2)  # no thin strip
        return low - border, high + border
