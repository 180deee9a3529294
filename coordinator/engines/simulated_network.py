"""A seeded, faulty network with a virtual clock, between the robots' real mailboxes."""

import heapq
from collections.abc import Sequence
from itertools import count

import numpy as np

from swarmcbf.coordinator.engines.fault_schedule import FaultSchedule
from swarmcbf.protocol.events import Delivery, Exchange, Wires
from swarmcbf.protocol.wire.conversions import spans_of
from swarmcbf.protocol.wire.exchange_policy import collect_notes, exchange_notes
from swarmcbf.protocol.wire.mailbox import Mailbox, Outgoing
from swarmcbf.protocol.wire.messages import Note
from swarmcbf.protocol.wire.round_mailbox import RoundMailbox
from swarmcbf.protocol.wire.stream_mailbox import StreamMailbox
from swarmcbf.scenarios.swarm import Swarm

RUN = 1


class SimulatedNetwork:
    """Waiting takes time on the network's clock and none in the plant. `stream` never waits, and has the plant's."""

    def __init__(self, swarm: Swarm, faults: FaultSchedule) -> None:
        self._swarm, self._faults = swarm, faults
        self._mailboxes: dict[int, Mailbox] = {}
        self._in_flight: list[tuple[float, int, int, Note]] = []  # arrival, a tie-breaker, receiver, note
        self._ties = count()
        self._now = 0.0
        self._plant_time = 0.0
        self._split: tuple[Wires, dict[int, tuple[slice, Wires]]] | None = None
        self.sent = 0

    def begin_step(self, step: int, time: float, running: list[int], lost: list[int]) -> None:
        """A robot that is not running loses its mailbox, and gets a new one when it restarts."""
        swarm, self._plant_time = self._swarm, time
        kind = StreamMailbox if swarm.scenario.control.method == "stream" else RoundMailbox
        self._mailboxes = {robot: self._mailboxes.get(robot) or kind(RUN, robot, swarm.size) for robot in running}
        if kind is StreamMailbox:
            self._now = time
        for mailbox in self._mailboxes.values():
            mailbox.begin_step(step, lost)
        self.sent = 0

    def carry(self, exchange: Exchange) -> Delivery:
        spans, mailboxes, own = self._parts(exchange)
        if exchange.kind == "stream":
            deliveries = [collect_notes(self, *one, lockstep=False) for one in _streaming(mailboxes, own)]
        else:
            deliveries = exchange_notes(self, [one for one in mailboxes if isinstance(one, RoundMailbox)], own)
        values, silent = np.zeros(exchange.values.shape), np.ones(len(exchange.wires), dtype=np.bool_)
        for span, delivery in zip(spans, deliveries, strict=True):
            values[span], silent[span] = delivery.values, False if delivery.silent is None else delivery.silent
        return Delivery(values, silent if silent.any() else None)

    def post(self, notes: Exchange) -> None:
        for mailbox, own in _streaming(*self._parts(notes)[1:]):
            self.send(mailbox.post(own))

    def _parts(self, exchange: Exchange) -> tuple[list[slice], list[Mailbox], list[Exchange]]:
        """The span of wires, the mailbox and the exchange of each running robot that has wires."""
        parts = {robot: part for robot, part in self._by_sender(exchange.wires).items() if robot in self._mailboxes}
        own = [Exchange(exchange.kind, exchange.round, wires, exchange.values[span]) for span, wires in parts.values()]
        return [span for span, _ in parts.values()], [self._mailboxes[robot] for robot in parts], own

    def drain(self) -> None:
        while self._in_flight and self._in_flight[0][0] <= self._now:
            self._deliver_next()

    def wait(self, mailboxes: Sequence[Mailbox]) -> bool:
        deadline = self._now + self._swarm.scenario.network.timeout
        for mailbox in mailboxes:
            while mailbox.awaited and self._in_flight and self._in_flight[0][0] <= deadline:
                self._deliver_next()
        if any(mailbox.awaited for mailbox in mailboxes):
            self._now = deadline
        return True

    def _by_sender(self, wires: Wires) -> dict[int, tuple[slice, Wires]]:
        if self._split is None or self._split[0] is not wires:
            senders = np.unique(wires.sender)
            parts = [
                (span, Wires(wires.sender[span], wires.receiver[span])) for span in spans_of(wires.sender, senders)
            ]
            self._split = wires, dict(zip(senders.tolist(), parts, strict=True))
        return self._split[1]

    def send(self, notes: Outgoing) -> None:
        self.sent += len(notes)
        for receiver, note in notes:
            for delay in self._faults.delays(note.sender, receiver, self._plant_time):
                heapq.heappush(self._in_flight, (self._now + delay, next(self._ties), receiver, note))

    def _deliver_next(self) -> None:
        arrival, _, receiver, note = heapq.heappop(self._in_flight)
        self._now = max(self._now, arrival)
        if receiver in self._mailboxes:
            self._mailboxes[receiver].accept(note)


def _streaming(mailboxes: list[Mailbox], exchanges: list[Exchange]) -> list[tuple[StreamMailbox, Exchange]]:
    return [(box, own) for box, own in zip(mailboxes, exchanges, strict=True) if isinstance(box, StreamMailbox)]
