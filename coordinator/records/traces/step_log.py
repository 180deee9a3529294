"""Writes a run's control steps to its trace."""

import math

import numpy as np

from swarmcbf.agents.solvers.local_qp import solver_in_use
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.coordinator.scoring.observers import Finish, Observer
from swarmcbf.protocol.trace.parts import Parts
from swarmcbf.protocol.trace.records import BodyRecord, EndRecord, StepRecord
from swarmcbf.protocol.trace.writer import TraceWriter
from swarmcbf.protocol.wire.conversions import outcomes_of
from swarmcbf.scenarios.swarm import Swarm


class StepLog(Observer):
    def __init__(self, swarm: Swarm, parts: Parts, bodies_follow: bool) -> None:
        self._numbers = np.arange(swarm.size)
        self._writer = TraceWriter(parts, swarm, solver_in_use(swarm.scenario.control), bodies_follow)

    def add(self, control_step: ControlStep) -> None:
        reading, responses = control_step.reading, control_step.responses
        outcomes = zip(outcomes_of(responses.decision, self._numbers), responses.missing.tolist(), strict=True)
        bodies = _body_record(control_step.observation)
        step = StepRecord(
            reading.step,
            control_step.observation.states.tolist(),
            [None if missing else outcome for outcome, missing in outcomes],
            np.flatnonzero(responses.lost).tolist(),
            responses.messages,
            responses.dropped,
            control_step.seconds,
            bodies,
            control_step.commands.tolist() if bodies or control_step.halted or control_step.stopping else None,
            control_step.stopping,
            control_step.dispatch,
            _sightings(control_step.observation),
            list(control_step.halted),
            sorted(responses.complaints.items()),
        )
        records = [(f"/robot/{record.robot}", record) for record in responses.records]
        legs = self._goals.navigator.legs.tolist()
        self._writer.add_step(*records, ("/step", step), dispatch=step.dispatch, legs=legs)

    def finish(self, end: Finish) -> None:
        self._writer.close(
            EndRecord(
                end.observation.states.tolist(),
                end.summary.ending,
                _body_record(end.observation),
                end.dispatch,
                _sightings(end.observation),
            )
        )


def _sightings(observation: Observation) -> list[list[float]]:
    return [] if observation.movers is None else list(observation.movers.tolist())


def _body_record(observation: Observation) -> BodyRecord | None:
    if observation.is_exact:
        return None
    return BodyRecord(
        [None if math.isnan(row[0]) else row for row in observation.sensed.tolist()],
        observation.bodies.tolist(),
        np.flatnonzero(observation.wild).tolist(),
        np.flatnonzero(observation.strayed).tolist(),
        None if observation.expected is None else observation.expected.tolist(),
        list(observation.absent),
        list(observation.added),
        None if observation.jumps is None else observation.jumps.tolist(),
        None if observation.behind is None else observation.behind.tolist(),
    )
