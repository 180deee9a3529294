"""One finished control step, as the logs and the reports see it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from swarmcbf.agents.dispatch.sensors import Sensors, whole_block
from swarmcbf.agents.goals.navigator import first_targets
from swarmcbf.agents.goals.status import Statuses
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.coordinator.engines.base import Engine, Responses
from swarmcbf.coordinator.scoring.audit import worst_violations
from swarmcbf.protocol.claims import Region
from swarmcbf.protocol.events import Reading
from swarmcbf.protocol.trace.records import DispatchRecord
from swarmcbf.protocol.wire.conversions import decision_of
from swarmcbf.scenarios.arrays import Bools, Floats, any_of
from swarmcbf.scenarios.constraints.shares import VIOLATION_TOLERANCE
from swarmcbf.scenarios.errors import printable
from swarmcbf.scenarios.swarm import Swarm

MOST_COMPLAINTS = 5


@dataclass(frozen=True)
class Failures:
    collisions: int  # pairs
    strayed: int
    movers_too_fast: int
    broken_groups: int


@dataclass
class ControlStep:
    reading: Reading
    responses: Responses
    inputs: Floats  # what moves the reading's states: the decision, or the brake where that is missing
    worst_violation: float  # the largest Σᵢ hᵢₑ at those inputs, or 0 if none is positive
    seconds: float  # wall time of routing, planning and deciding
    observation: Observation
    commands: Floats  # what the bodies were given
    stopping: bool = False  # the run is over, and the plant brakes every robot
    dispatch: DispatchRecord | None = None
    halted: Sequence[int] = ()  # the robots that were braked, whatever they had decided
    statuses: Statuses | None = None  # the scorer fills them in
    failures: Failures | None = None  # all that has failed the run so far
    unjudged: tuple[int, ...] = ()  # on board: the robots of which there is no telemetry for this step
    claims: Sequence[Region | None] = ()  # on board: each robot's
    without_lease: Sequence[tuple[int, str]] = ()  # on board: each such robot, and why
    telemetry_ages: Sequence[float | None] = ()  # on board, in s; None for a robot that has never been heard

    @property
    def missed(self) -> Bools:
        return self.responses.missing & self.observation.present & (not self.stopping)

    @property
    def violated(self) -> bool:
        return not self.worst_violation <= VIOLATION_TOLERANCE


class FirstComplaints:
    """When and why a user's method first failed, for the first few robots."""

    def __init__(self, swarm: Swarm) -> None:
        self._swarm = swarm
        self.by_robot: dict[int, str] = {}

    def add(self, control_step: ControlStep) -> list[str]:
        """Gives the new ones."""
        complaints, when = control_step.responses.complaints, control_step.reading.step * self._swarm.scenario.dt
        robots = sorted(complaints.keys() - self.by_robot.keys())[: MOST_COMPLAINTS - len(self.by_robot)]
        for robot in robots:
            why = printable(complaints[robot])
            self.by_robot[robot] = f"t = {when:.2f} s: robot {self._swarm.ids[robot]} braked, because {why}"
        return [self.by_robot[robot] for robot in robots]


def first_step(swarm: Swarm, engine: Engine, movers: Floats | None = None) -> ControlStep:
    reading = Sensors(swarm).reading(0, swarm.start, movers=movers, absent=swarm.absent_at_first)
    reading.halted = swarm.absent_at_first
    reading.request = first_targets(whole_block(swarm), swarm.start)
    return control_step_of(swarm, reading, engine.decide(reading))


def braking_step(swarm: Swarm, step: int, observation: Observation, lost: Bools) -> ControlStep:
    """A step after the run's end, for which no robot is asked."""
    nobody = Responses(decision_of([None] * swarm.size, swarm), np.ones(swarm.size, dtype=np.bool_), lost, messages=0)
    reading = Sensors(swarm).reading(step, observation.states, absent=observation.absent)
    return replace(control_step_of(swarm, reading, nobody), stopping=True)


def control_step_of(swarm: Swarm, reading: Reading, responses: Responses, seconds: float = 0.0) -> ControlStep:
    inputs = responses.decision.inputs
    if any_of(responses.missing):
        inputs = np.where(responses.missing[:, None], swarm.brakes(reading.states), inputs)
    violation = float(worst_violations(whole_block(swarm), reading, inputs)[0])
    return ControlStep(reading, responses, inputs, violation, seconds, Observation.exact(reading.states), inputs)
