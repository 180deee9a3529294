"""One finished control step, as the logs and the reports see it."""

import time
from dataclasses import dataclass

import numpy as np

from swarmcbf.coordinator.engines.base import Engine, Responses
from swarmcbf.coordinator.sensors import Snapshot
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.constraints.catalogue import all_shares
from swarmcbf.scenarios.constraints.shares import VIOLATION_TOLERANCE
from swarmcbf.scenarios.swarm import Swarm


@dataclass(frozen=True)
class ControlStep:
    snapshot: Snapshot
    responses: Responses
    inputs: Floats  # what the plant holds: the decision, or the brake where that is missing
    worst_violation: float  # the largest Σᵢ hᵢₑ at those inputs, or 0 if none is positive
    seconds: float  # wall time of sensing and deciding

    @property
    def violated(self) -> bool:
        return not self.worst_violation <= VIOLATION_TOLERANCE


def take_step(swarm: Swarm, engine: Engine, step: int, states: Floats) -> ControlStep:
    began = time.perf_counter()
    snapshot = Snapshot.sense(swarm, step, states)
    responses = engine.decide(snapshot)
    return control_step_of(swarm, snapshot, responses, time.perf_counter() - began)


def control_step_of(swarm: Swarm, snapshot: Snapshot, responses: Responses, seconds: float) -> ControlStep:
    """Violations are measured here, from the states, so that no agent marks its own work."""
    inputs = responses.decision.inputs
    if responses.missing.any():
        brake = swarm.model.brake(snapshot.states, swarm.bodies, swarm.scenario.dt)
        inputs = np.where(responses.missing[:, None], brake, inputs)
    return ControlStep(snapshot, responses, inputs, worst_violation(swarm, snapshot, inputs), seconds)


def worst_violation(swarm: Swarm, snapshot: Snapshot, inputs: Floats) -> float:
    shares = all_shares(swarm, snapshot.states, snapshot.pairs)
    return float(
        np.max([part.violation(inputs.take(part.members, axis=0)).max(initial=0.0) for part in shares], initial=0.0)
    )
