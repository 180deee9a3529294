"""One finished control step, as the logs and the reports see it."""

import time
from dataclasses import dataclass

import numpy as np

from swarmcbf.coordinator.engine import Answers, Engine
from swarmcbf.coordinator.sensors import Scene
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.shares import VIOLATION_TOLERANCE, all_shares
from swarmcbf.scenarios.swarm import Swarm


@dataclass(frozen=True)
class Moment:
    scene: Scene
    answers: Answers
    inputs: Floats  # what the plant holds: the decision, or the brake where that is missing
    worst_violation: float  # the largest Σᵢ hᵢₑ at those inputs, or 0 if none is positive
    seconds: float  # wall time of sensing and deciding

    @property
    def violated(self) -> bool:
        return not self.worst_violation <= VIOLATION_TOLERANCE


def take_step(swarm: Swarm, engine: Engine, step: int, states: Floats) -> Moment:
    began = time.perf_counter()
    scene = Scene.sense(swarm, step, states)
    answers = engine.decide(scene)
    return moment_of(swarm, scene, answers, time.perf_counter() - began)


def moment_of(swarm: Swarm, scene: Scene, answers: Answers, seconds: float) -> Moment:
    """Violations are measured here, from the states, so that no agent marks its own work."""
    inputs = answers.decision.inputs
    if answers.missing.any():
        brake = swarm.model.brake(scene.states, swarm.bodies, swarm.scenario.dt)
        inputs = np.where(answers.missing[:, None], brake, inputs)
    return Moment(scene, answers, inputs, worst_violation(swarm, scene, inputs), seconds)


def worst_violation(swarm: Swarm, scene: Scene, inputs: Floats) -> float:
    shares = all_shares(swarm, scene.states, scene.pairs)
    return float(np.max([part.violation(inputs.take(part.members, axis=0)).max(initial=0.0) for part in shares]))
