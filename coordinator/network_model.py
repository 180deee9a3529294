"""A seeded, faulty network with a virtual clock, between the robots' real post offices."""

import heapq
import math
import random
from itertools import count

import numpy as np

from swarmcbf.protocol.conversions import spans_of
from swarmcbf.protocol.events import Delivery, Exchange, Wires
from swarmcbf.protocol.messages import Note
from swarmcbf.protocol.post import Outgoing, Post
from swarmcbf.scenarios.swarm import Swarm

RUN = 1


class NetworkModel:
    """As in lockstep, waiting takes time on the network's clock and none in the plant."""

    def __init__(self, swarm: Swarm, chance: random.Random) -> None:
        self._swarm, self._faults, self._chance = swarm, swarm.scenario.faults, chance
        self._posts: dict[int, Post] = {}
        self._in_flight: list[tuple[float, int, int, Note]] = []  # arrival, a tie-breaker, receiver, note
        self._ties = count()
        self._now = 0.0
        self._islands: list[set[int]] = []
        self._split: tuple[Wires, dict[int, tuple[slice, Wires]]] | None = None
        self.sent = 0

    def begin_step(self, step: int, running: list[int], lost: list[int]) -> None:
        """A robot that is not running loses its post office, and gets a new one when it restarts."""
        swarm, time = self._swarm, round(step * self._swarm.scenario.dt, 9)
        self._posts = {robot: self._posts.get(robot) or Post(RUN, robot, swarm.size) for robot in running}
        for post in self._posts.values():
            post.begin_step(step, lost)
        self._islands = [
            {swarm.index[name] for name in partition.robots}
            for partition in self._faults.partitions
            if partition.at <= time < (math.inf if partition.until is None else partition.until)
        ]
        self.sent = 0

    def carry(self, exchange: Exchange) -> Delivery:
        parts = {robot: part for robot, part in self._by_sender(exchange.wires).items() if robot in self._posts}
        for robot, (span, wires) in parts.items():
            self._send(
                robot, self._posts[robot].open(Exchange(exchange.kind, exchange.round, wires, exchange.values[span]))
            )
        posts = {robot: self._posts[robot] for robot in parts}
        while self._in_flight and self._in_flight[0][0] <= self._now:
            self._deliver_next()
        for robot, post in posts.items():
            self._send(robot, post.give_up(post.suspects & post.awaited))
        self._wait_for(posts)

        values, silent = np.zeros(exchange.values.shape), np.ones(len(exchange.wires), dtype=np.bool_)
        for robot, (span, _) in parts.items():
            delivery = posts[robot].close()
            values[span], silent[span] = delivery.values, False if delivery.silent is None else delivery.silent
        return Delivery(values, silent if silent.any() else None)

    def _wait_for(self, posts: dict[int, Post]) -> None:
        deadline = self._now + self._swarm.scenario.network.timeout
        for post in posts.values():
            while post.awaited and self._in_flight and self._in_flight[0][0] <= deadline:
                self._deliver_next()
        for robot, post in posts.items():
            if post.awaited:
                self._now = deadline
                self._send(robot, post.give_up(post.awaited))

    def _by_sender(self, wires: Wires) -> dict[int, tuple[slice, Wires]]:
        if self._split is None or self._split[0] is not wires:
            senders = np.unique(wires.sender)
            parts = [
                (span, Wires(wires.sender[span], wires.receiver[span])) for span in spans_of(wires.sender, senders)
            ]
            self._split = wires, dict(zip(senders.tolist(), parts, strict=True))
        return self._split[1]

    def _send(self, sender: int, outgoing: Outgoing) -> None:
        faults, chance = self._faults, self._chance
        self.sent += len(outgoing)
        for receiver, note in outgoing:
            if (
                any((sender in island) != (receiver in island) for island in self._islands)
                or chance.random() < faults.loss
            ):
                continue
            for _ in range(1 + (chance.random() < faults.duplication)):
                delay = faults.delay * chance.expovariate(1.0)
                heapq.heappush(self._in_flight, (self._now + delay, next(self._ties), receiver, note))

    def _deliver_next(self) -> None:
        arrival, _, receiver, note = heapq.heappop(self._in_flight)
        self._now = max(self._now, arrival)
        if receiver in self._posts:
            self._posts[receiver].accept(note)
