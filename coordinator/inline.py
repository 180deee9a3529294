"""The inline driver: the whole swarm as one block in this process."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.conversation import converse, deliver_within_block
from swarmcbf.agents.core import Agent
from swarmcbf.agents.recorder import Recorder
from swarmcbf.coordinator.engine import Answers
from swarmcbf.coordinator.sensors import Scene
from swarmcbf.protocol.events import Delivery, Exchange
from swarmcbf.scenarios.swarm import Swarm


class InlineEngine:
    def __init__(self, swarm: Swarm, record: bool = False) -> None:
        self._agent = Agent(Block.whole(swarm))
        self._recorder = Recorder(self._agent) if record else None
        self._nobody = np.zeros(swarm.size, dtype=np.bool_)
        self._messages = 0

    def decide(self, scene: Scene) -> Answers:
        self._messages = 0
        if self._recorder:
            decision, records = self._recorder.step(scene.reading(), self._carry)
        else:
            decision, records = converse(self._agent.step(scene.reading()), self._carry), []
        return Answers(decision, self._nobody, self._nobody, self._messages, records)

    def _carry(self, exchange: Exchange) -> Delivery:
        self._messages += len(exchange.wires.link_starts)
        return deliver_within_block(exchange)
