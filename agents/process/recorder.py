"""Notes what goes into and comes out of the core, as one record for each robot and step."""

from itertools import compress

import numpy as np

from swarmcbf.agents.core import Agent
from swarmcbf.agents.solvers.local_qp import solver_in_use
from swarmcbf.protocol.events import Decision, Delivery, Exchange, Reading, Wires
from swarmcbf.protocol.trace.records import SENSED, RobotRecord, Turn
from swarmcbf.protocol.transport import Transport, run_exchanges
from swarmcbf.protocol.wire.conversions import outcomes_of, senses_of, spans_of
from swarmcbf.scenarios.arrays import Bools


class Recorder:
    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        self._numbers = agent.block.numbers
        self._solver = solver_in_use(agent.block.swarm.scenario.control)
        self._serial = np.zeros(len(self._numbers), dtype=np.int64)

    def step(self, reading: Reading, carry: Transport) -> tuple[Decision, list[RobotRecord]]:
        log: list[tuple[Exchange, Delivery]] = []

        def carry_and_log(exchange: Exchange) -> Delivery:
            log.append((exchange, carry(exchange)))
            return log[-1][1]

        decision = run_exchanges(self._agent.step(reading), carry_and_log)
        records = []
        serials = self._serial.tolist()
        parts = senses_of(reading), self._turns(log), outcomes_of(decision, self._numbers)
        for robot, serial, sense, turns, outcome in zip(self._numbers.tolist(), serials, *parts, strict=True):
            sensed = {name: getattr(sense, name) for name in SENSED}
            records.append(
                RobotRecord(robot, serial=serial, solver=self._solver, turns=turns, outcome=outcome, **sensed)
            )
        self._serial += 1
        return decision, records

    def forget(self, robots: Bools) -> None:
        self._serial[robots] = 0

    def _turns(self, log: list[tuple[Exchange, Delivery]]) -> list[list[Turn]]:
        turns: list[list[Turn]] = [[] for _ in self._numbers]
        wires, parts = None, []
        for exchange, delivery in log:
            if exchange.wires is not wires:
                wires, parts = exchange.wires, self._parts(exchange.wires)
            sent, received = exchange.values.ravel().tolist(), delivery.values.ravel().tolist()
            width = len(sent) // max(len(exchange.wires), 1)
            for place, first, end, peers in parts:
                silent = [] if delivery.silent is None else sorted(set(compress(peers, delivery.silent[first:end])))
                own = slice(first * width, end * width)
                turns[place].append(
                    Turn(exchange.kind, exchange.round, peers, sent[own], received[own], silent, delivery.expired)
                )
        return turns

    def _parts(self, wires: Wires) -> list[tuple[int, int, int, list[int]]]:
        """The place in the block, the span of wires and the peers of each robot that has wires."""
        spans, peers = enumerate(spans_of(wires.sender, self._numbers)), wires.receiver.tolist()
        return [(place, own.start, own.stop, peers[own]) for place, own in spans if peers[own]]
