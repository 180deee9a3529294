"""The swarm at one instant, for drawing."""

from dataclasses import dataclass, field

import numpy as np

from swarmcbf.agents.dispatch.sensors import pairs_in
from swarmcbf.agents.goals.status import STATUSES, Statuses
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.coordinator.pages.report.outlines import outline_of
from swarmcbf.coordinator.scoring.assumptions import tracking_errors
from swarmcbf.coordinator.scoring.contacts import Contacts
from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.coordinator.scoring.observers import Finish
from swarmcbf.scenarios.arrays import Bools, Floats, Ints
from swarmcbf.scenarios.swarm import Swarm

MOST_LINKS = 300  # in a frame: the strongest
GUARDED, LOST, STRAYED = 1, 2, 4


@dataclass
class AnimationFrame:
    """The swarm at one instant, with the worst of what happened until the next frame."""

    time: float
    positions: Floats
    headings: Floats  # NaN for a robot without wheels
    movers: Floats  # their positions; NaN while unseen
    references: Floats  # the positions that the bodies should have; no rows without tracking
    links: Ints  # pairs of robots
    mu: Floats
    lost: Bools
    guarded: Bools
    rho: Floats  # ρ_sum after the first and the last solve
    clearance: float  # infinite when no two robots are in range
    strayed: Bools
    tracking_error: float  # the largest, as a share of its robot's bound
    statuses: Statuses
    goals: Floats  # each with its heading, or NaN. Frames share the array until a goal changes
    waits: list[tuple[int, int]] = field(default_factory=list)  # the first waits for the second
    roadmap: int = -1  # its key in the log's
    claims: list[list[list[float]]] = field(default_factory=list)  # on board: the outline of each, seen from above
    telemetry_ages: list[float | None] = field(default_factory=list)

    @property
    def points(self) -> Floats:
        return np.concatenate([self.positions, self.movers, self.references])

    @property
    def flags(self) -> Ints:
        return np.asarray(GUARDED * self.guarded + LOST * self.lost + STRAYED * self.strayed)

    def absorb(self, later: "AnimationFrame") -> "AnimationFrame":
        self.lost, self.guarded = self.lost | later.lost, self.guarded | later.guarded
        self.rho, self.clearance = np.maximum(self.rho, later.rho), min(self.clearance, later.clearance)
        self.strayed, self.tracking_error = self.strayed | later.strayed, max(self.tracking_error, later.tracking_error)
        return self


def first_goals(swarm: Swarm) -> Floats:
    """Each followed by its heading."""
    return np.column_stack([swarm.goals, swarm.headings])


class FrameMaker:
    """It must `follow` every step, and can then make the frame of any."""

    def __init__(self, swarm: Swarm) -> None:
        self._swarm, self._steered, self._gaps = swarm.physical, swarm, Contacts(swarm).gaps
        self.roadmap: tuple[int, list[list[list[float]]]] = -1, []  # the step in which it was made, and its lines
        self.goals = first_goals(self._swarm)
        self._next_step = 0

    def follow(self, control_step: ControlStep) -> None:
        self._next_step = control_step.reading.step + 1
        if (dispatch := control_step.dispatch) is None:
            return
        if dispatch.roadmap is not None:
            self.roadmap = control_step.reading.step, dispatch.roadmap
        cancelled = [robot for verb, robot in dispatch.orders if verb == "cancel"]
        if dispatch.goals or cancelled:
            goals = self.goals.copy()
            goals[cancelled] = np.nan
            for robot, goal in dispatch.goals:
                goals[robot] = [*goal, np.nan][: goals.shape[1]]
            self.goals = goals

    def of_step(self, control_step: ControlStep) -> AnimationFrame:
        reading, decision = control_step.reading, control_step.responses.decision
        assert control_step.statuses is not None
        time = reading.step * self._swarm.scenario.dt
        frame = self._of(time, control_step.observation, control_step.missed, control_step.statuses)
        strongest, (one, other) = np.argsort(-decision.mu)[:MOST_LINKS], pairs_in(reading).T
        frame.links, frame.mu, frame.guarded = decision.pressed[strongest], decision.mu[strongest], decision.guarded
        frame.rho = np.array([decision.rho_first.sum(), decision.rho_last.sum()])
        frame.clearance = float(
            self._gaps(one, other, frame.positions[one] - frame.positions[other]).min(initial=np.inf)
        )
        frame.claims = [outline_of(region) if region else [] for region in control_step.claims]
        frame.telemetry_ages = [None if age is None else round(age, 1) for age in control_step.telemetry_ages]
        frame.waits = control_step.dispatch.waits if control_step.dispatch else []
        return frame

    def of_end(self, end: Finish) -> AnimationFrame:
        summary, index = end.summary, self._swarm.index
        codes = np.array([STATUSES.index(status) for status in summary.status.values()])
        statuses = Statuses(codes, {index[name]: why for name, why in summary.reason.items()})
        time = round(self._next_step * self._swarm.scenario.dt, 12)
        return self._of(time, end.observation, np.isin(self._swarm.ids, summary.lost), statuses)

    def _of(self, time: float, observation: Observation, lost: Bools, statuses: Statuses) -> AnimationFrame:
        swarm, axes, bodies = self._swarm, self._swarm.model.dimensions, observation.blanked(observation.bodies)
        movers = np.full((len(swarm.scenario.movers), axes), np.nan)
        if swarm.movers and observation.movers is not None:
            movers = swarm.movers.reckoned(observation.movers)
        references, error = np.full((len(self._steered.trackers), axes), np.nan), np.nan
        if observation.expected is not None:
            references = observation.blanked(observation.expected)
            error = float((tracking_errors(self._steered, observation) / self._steered.tracking_bounds).max())
        return AnimationFrame(
            time,
            positions=bodies[:, :axes].copy(),
            headings=np.where(swarm.is_wheeled, bodies[:, min(2, bodies.shape[1] - 1)], np.nan),
            movers=movers,
            references=references,
            links=np.empty((0, 2), dtype=np.int64),
            mu=np.empty(0),
            lost=lost,
            guarded=np.zeros_like(lost),
            rho=np.full(2, np.nan),
            clearance=np.inf,
            strayed=observation.strayed,
            tracking_error=error,
            statuses=statuses,
            roadmap=self.roadmap[0],
            goals=self.goals,
        )
