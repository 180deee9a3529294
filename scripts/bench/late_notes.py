"""An inline engine whose notes are lost, or come a random number of steps late."""

import numpy as np

from swarmcbf.coordinator.engines.inline import InlineEngine
from swarmcbf.protocol.events import Delivery, Exchange
from swarmcbf.protocol.transport import deliver_within_block
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.swarm import Swarm


class LateNotes(InlineEngine):
    """A note is 1 to `oldest` steps old when it can first be used, with equal chances. For swarms without groups."""

    def __init__(self, swarm: Swarm, oldest: int = 1, loss: float = 0.0) -> None:
        super().__init__(swarm)
        self._oldest, self._loss, self._random = oldest, loss, np.random.default_rng(0)
        self._under_way: list[tuple[float, tuple[int, int], Floats]] = []  # the step of arrival, the link, the note
        self._newest: dict[tuple[int, int], Floats] = {}

    def carry(self, exchange: Exchange) -> Delivery:
        if exchange.kind != "stream":
            return deliver_within_block(exchange)
        links = list(zip(exchange.wires.sender.tolist(), exchange.wires.receiver.tolist(), strict=True))
        step = exchange.values[0, 0] + 1
        for link, note in zip(links, exchange.values, strict=True):
            if self._random.random() >= self._loss:
                self._under_way.append((step + self._random.integers(self._oldest), link, note))
        for arrival, link, note in self._under_way:
            if arrival <= step and note[0] >= self._newest.get(link, note)[0]:
                self._newest[link] = note
        self._under_way = [one for one in self._under_way if one[0] > step]
        nothing = np.zeros(exchange.values.shape[1])
        heard = np.array([self._newest.get(link[::-1], nothing) for link in links])
        return Delivery(heard, np.array([link[::-1] not in self._newest for link in links]))
