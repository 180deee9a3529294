"""Replays the coordinator's part of a step: from the sensed frames to the references and the commands."""

from collections.abc import Iterator

import numpy as np

from swarmcbf.coordinator.traces.differences import Difference
from swarmcbf.coordinator.traces.restoring import array_in, observation_in
from swarmcbf.coordinator.tracking.choice import supervisor_for
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.protocol.trace.records import StepRecord
from swarmcbf.scenarios.swarm import Swarm


class SupervisorReplay:
    def __init__(self, trace: Trace, swarm: Swarm, tolerance: float) -> None:
        self._trace, self._swarm, self._tolerance = trace, swarm, tolerance
        self._supervisor = supervisor_for(swarm, trace.header.bodies_follow)

    def differences(self, step: StepRecord) -> Iterator[Difference]:
        """Takes every step, in order."""
        trace, swarm, supervisor = self._trace, self._swarm, self._supervisor
        recorded = observation_in(trace, swarm, step)
        if step.step == 0:
            supervisor.begin_at(recorded.states)
        replayed, brakes = supervisor.observe(recorded.sensed), swarm.brakes(recorded.states).tolist()
        if step.stopping:
            supervisor.begin_to_stop()
        inputs = [outcome.inputs if outcome else brake for outcome, brake in zip(step.outcomes, brakes, strict=True)]
        command = supervisor.command(array_in(trace, inputs, swarm.limits.shape))
        fields = {
            "reference" if swarm.trackers else "estimate": (recorded.states, replayed.states),
            "strayed": (1.0 * recorded.strayed[:, None], 1.0 * replayed.strayed[:, None]),
        }
        if step.commands is not None:
            fields["command"] = array_in(trace, step.commands, swarm.limits.shape), command.inputs
        for field, (old, new) in fields.items():
            for robot in np.flatnonzero(~(np.abs(old - new) <= self._tolerance).all(axis=1))[:1]:
                yield Difference(step.step, None, swarm.ids[robot], field, old[robot].tolist(), new[robot].tolist())
