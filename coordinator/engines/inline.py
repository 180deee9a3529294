"""The inline driver: the whole swarm as one block in this process."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.core import Agent
from swarmcbf.agents.process.recorder import Recorder
from swarmcbf.coordinator.engines.base import Engine, Responses
from swarmcbf.protocol.events import Decision, Delivery, Exchange, Reading
from swarmcbf.protocol.trace.records import RobotRecord
from swarmcbf.protocol.transport import Transport, deliver_within_block, run_exchanges
from swarmcbf.scenarios.schema import Faults
from swarmcbf.scenarios.swarm import Swarm


class InlineEngine(Engine):
    def __init__(self, swarm: Swarm, record: bool = False) -> None:
        self._agent = Agent(Block.whole(swarm, shares_memory=not record and swarm.scenario.faults == Faults()))
        self._recorder = Recorder(self._agent) if record else None
        self._nobody = np.zeros(swarm.size, dtype=np.bool_)
        self._messages = 0

    def decide(self, reading: Reading) -> Responses:
        self._messages = 0
        decision, records = self._step(reading, self.carry)
        messages = self._messages + decision.messages_in_memory
        messages += len(decision.notes.wires.link_starts) if decision.notes else 0
        return Responses(decision, self._nobody, self._nobody, messages, records, 0, decision.complaints or {})

    def _step(self, reading: Reading, carry: Transport) -> tuple[Decision, list[RobotRecord]]:
        if self._recorder:
            return self._recorder.step(reading, carry)
        return run_exchanges(self._agent.step(reading), carry), []

    def carry(self, exchange: Exchange) -> Delivery:
        self._messages += 0 if exchange.kind == "stream" else len(exchange.wires.link_starts)
        return deliver_within_block(exchange)
