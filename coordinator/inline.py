"""The inline driver: the whole swarm as one block in this process."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.conversation import Carrier, converse, deliver_within_block
from swarmcbf.agents.core import Agent
from swarmcbf.agents.recorder import Recorder
from swarmcbf.coordinator.engine import Answers, Engine
from swarmcbf.coordinator.sensors import Scene
from swarmcbf.protocol.events import Decision, Delivery, Exchange, Reading
from swarmcbf.protocol.records import RobotRecord
from swarmcbf.scenarios.swarm import Swarm


class InlineEngine(Engine):
    def __init__(self, swarm: Swarm, record: bool = False) -> None:
        self._agent = Agent(Block.whole(swarm))
        self._recorder = Recorder(self._agent) if record else None
        self._nobody = np.zeros(swarm.size, dtype=np.bool_)
        self._messages = 0

    def decide(self, scene: Scene) -> Answers:
        self._messages = 0
        decision, records = self._step(scene.reading(), self._carry)
        return Answers(decision, self._nobody, self._nobody, self._messages, records)

    def _step(self, reading: Reading, carry: Carrier) -> tuple[Decision, list[RobotRecord]]:
        if self._recorder:
            return self._recorder.step(reading, carry)
        return converse(self._agent.step(reading), carry), []

    def _carry(self, exchange: Exchange) -> Delivery:
        self._messages += len(exchange.wires.link_starts)
        return deliver_within_block(exchange)
