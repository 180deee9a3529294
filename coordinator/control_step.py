"""One finished control step, as the logs and the reports see it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from swarmcbf.coordinator.audit import whole_block, worst_violation
from swarmcbf.coordinator.engines.base import Engine, Responses
from swarmcbf.coordinator.sensors import Snapshot
from swarmcbf.coordinator.tracking.base import Observation
from swarmcbf.protocol.events import KeepOut, Targets
from swarmcbf.protocol.trace.records import DispatchRecord
from swarmcbf.protocol.wire.conversions import decision_of
from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.constraints.shares import VIOLATION_TOLERANCE
from swarmcbf.scenarios.swarm import Swarm


@dataclass(frozen=True)
class Failures:
    collisions: int  # pairs
    strayed: int
    movers_too_fast: int
    broken_groups: int


@dataclass(frozen=True)
class ControlStep:
    snapshot: Snapshot
    responses: Responses
    inputs: Floats  # what moves the snapshot's states: the decision, or the brake where that is missing
    worst_violation: float  # the largest Σᵢ hᵢₑ at those inputs, or 0 if none is positive
    seconds: float  # wall time of routing, planning and deciding
    observation: Observation
    commands: Floats  # what the bodies were given
    stopping: bool = False  # the run is over, and the plant brakes every robot
    dispatch: DispatchRecord | None = None
    failures: Failures | None = None  # all that has failed the run so far

    @property
    def missed(self) -> Bools:
        return self.responses.missing & (not self.stopping)

    @property
    def violated(self) -> bool:
        return not self.worst_violation <= VIOLATION_TOLERANCE


def take_step(
    swarm: Swarm,
    engine: Engine,
    step: int,
    states: Floats,
    keep_outs: Sequence[KeepOut] = (),
    targets: Targets | None = None,
    movers: Floats | None = None,
) -> ControlStep:
    began = time.perf_counter()
    snapshot = Snapshot.sense(swarm, step, states, keep_outs, targets, movers)
    responses = engine.decide(snapshot)
    return control_step_of(swarm, snapshot, responses, time.perf_counter() - began)


def braking_step(swarm: Swarm, step: int, states: Floats, lost: Bools) -> ControlStep:
    """A step after the run's end, for which no robot is asked."""
    nobody = Responses(decision_of([None] * swarm.size, swarm), np.ones(swarm.size, dtype=np.bool_), lost, messages=0)
    return replace(control_step_of(swarm, Snapshot.sense(swarm, step, states), nobody, 0.0), stopping=True)


def control_step_of(swarm: Swarm, snapshot: Snapshot, responses: Responses, seconds: float) -> ControlStep:
    inputs = responses.decision.inputs
    if responses.missing.any():
        inputs = np.where(responses.missing[:, None], swarm.brakes(snapshot.states), inputs)
    violation = worst_violation(whole_block(swarm), snapshot, inputs)
    return ControlStep(snapshot, responses, inputs, violation, seconds, Observation.exact(snapshot.states), inputs)
