"""The inline driver under the scenario's `[faults]`. The seed reproduces everything."""

import random
from dataclasses import replace

import numpy as np

from swarmcbf.coordinator.engines.base import Responses
from swarmcbf.coordinator.engines.fault_schedule import FaultSchedule
from swarmcbf.coordinator.engines.inline import InlineEngine
from swarmcbf.coordinator.engines.simulated_network import SimulatedNetwork
from swarmcbf.protocol.events import Reading
from swarmcbf.protocol.wire.conversions import decision_of, outcomes_of
from swarmcbf.scenarios.swarm import Swarm


class FaultSimulator(InlineEngine):
    def __init__(self, swarm: Swarm, record: bool) -> None:
        super().__init__(swarm, record)
        self._swarm = swarm
        self._faults = FaultSchedule(swarm.scenario.faults, swarm.ids, random.Random(swarm.scenario.seed))
        self._network = SimulatedNetwork(swarm, self._faults)
        self._down = np.zeros(swarm.size, dtype=np.bool_)
        self._time = 0.0
        self._has_restarted = False  # some robot, in the last step

    def decide(self, reading: Reading) -> Responses:
        swarm, self._time = self._swarm, round(reading.step * self._swarm.scenario.dt, 9)
        down = np.array([self._faults.condition(robot, self._time) == "crashed" for robot in range(swarm.size)])
        was_down, self._down = self._down, down
        restarted = was_down & ~down
        self._has_restarted = bool(restarted.any())
        if self._has_restarted:
            self._agent.forget(restarted)
            if self._recorder:
                self._recorder.forget(restarted)
        # The coordinator learns of a crash only from the step that it leaves unanswered.
        lost = np.flatnonzero(was_down & down)
        self._network.begin_step(reading.step, self._time, np.flatnonzero(~down).tolist(), lost.tolist())
        decision, records = self._step(replace(reading, lost=lost), self._network.carry)
        if decision.notes:
            self._network.post(decision.notes)
        complaints = {robot: words for robot, words in (decision.complaints or {}).items() if not down[robot]}

        missing = down | np.array([self._faults.loses_input() for _ in swarm.ids])
        if missing.any():
            outcomes = zip(outcomes_of(decision, self._agent.block.numbers), missing, strict=True)
            decision = decision_of([None if is_missing else outcome for outcome, is_missing in outcomes], swarm)
        records = [one for one in records if not down[one.robot]]
        return Responses(decision, missing, down, self._network.sent, records, complaints=complaints)

    def keeps_waiting(self) -> bool:
        """With tracking a step is decided ahead, so a robot that has restarted in it still counts as lost."""
        return self._has_restarted or self._faults.anyone_will_return(self._time)
