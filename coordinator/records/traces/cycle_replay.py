"""Replays the cycle around the robots' recorded decisions: from the frames to the references and the commands."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from swarmcbf.agents.cycle import Cycle, supervisor_for
from swarmcbf.agents.dispatch.sensors import Sensors, whole_block
from swarmcbf.agents.tracking.base import Frame
from swarmcbf.coordinator.records.traces.differences import Difference
from swarmcbf.coordinator.records.traces.restoring import control_step_in
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.protocol.trace.records import DispatchRecord, StepRecord
from swarmcbf.scenarios.swarm import Swarm


class CycleReplay:
    def __init__(self, trace: Trace, swarm: Swarm, tolerance: float) -> None:
        self._trace = trace
        self._swarm = swarm
        self._tolerance = tolerance
        block = whole_block(swarm)
        self._cycle = Cycle(block, supervisor_for(block, trace.header.bodies_follow), Sensors(swarm))

    def differences(self, step: StepRecord) -> Iterator[Difference]:
        """Takes every step, in order."""
        recorded = control_step_in(self._trace, self._swarm, step)
        before = recorded.observation
        if step.step == 0:
            self._cycle.supervisor.begin_at(before.states)
        if step.stopping:
            self._cycle.supervisor.begin_to_stop()
        for verb, robot in (step.dispatch or DispatchRecord()).orders:
            if robot < self._swarm.size:
                self._cycle.orders.carry_out(verb, [robot])
        decision = replace(recorded.responses.decision, inputs=recorded.inputs)
        replayed = self._cycle.step(Frame(before.sensed, jumps=before.jumps), lambda _: decision)
        fields = {
            "reference" if self._swarm.trackers else "estimate": (before.states, replayed.observation.states),
            "present": (1.0 * before.present[:, None], 1.0 * replayed.observation.present[:, None]),
            "strayed": (1.0 * before.strayed[:, None], 1.0 * replayed.observation.strayed[:, None]),
        }
        if step.commands is not None:
            fields["command"] = recorded.commands, replayed.command.inputs
        for field, (old, new) in fields.items():
            for k in np.flatnonzero(~(np.abs(old - new) <= self._tolerance).all(axis=1)):
                yield Difference(step.step, None, self._swarm.ids[k], field, old[k].tolist(), new[k].tolist())
