"""The scenario's `[faults]` on board: who is down at a time, and what becomes of a message."""

import math
import random
from typing import Literal

from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.coordinator.engines.simulated_network import drawn_delays

Condition = Literal["running", "paused", "crashed"]


class FaultyNetwork:
    """Times are seconds from the start of the run."""

    def __init__(self, membership: Membership, generator: random.Random) -> None:
        self._faults = faults = membership.swarm.scenario.faults
        self._random = generator
        number = {name: peer for peer, name in enumerate(membership.names)}
        self._islands = [
            (one.at, one.until or math.inf, {number[name] for name in one.robots}, one.one_way)
            for one in faults.partitions
        ]
        self._outages: list[tuple[float, float, int, Condition]] = [
            *((one.at, one.restart or math.inf, number[one.robot], "crashed") for one in faults.crashes),
            *((one.at, one.until or math.inf, number[one.robot], "paused") for one in faults.pauses),
        ]

    def condition(self, peer: int, time: float) -> Condition:
        return next((kind for at, until, who, kind in self._outages if who == peer and at <= time < until), "running")

    def crashes_within(self, peer: int, begin: float, end: float) -> bool:
        """However briefly."""
        return any(who == peer and kind == "crashed" and begin < at <= end for at, _, who, kind in self._outages)

    def will_end(self, time: float, peer: int | None = None) -> bool:
        """Whether a fault that is under way has an end. With a `peer`, only its own outages count."""
        spans = [(at, until) for at, until, who, _ in self._outages if peer in (None, who)]
        spans += [(at, until) for at, until, _, _ in self._islands if peer is None]
        return any(at <= time < until < math.inf for at, until in spans)

    def delays(self, sender: int, receiver: int, time: float) -> list[float]:
        """One for each copy that arrives."""
        if sender == receiver:
            return [0.0]
        for at, until, island, one_way in self._islands:
            if at <= time < until and (sender in island) != (receiver in island) and (sender in island or not one_way):
                return []
        return drawn_delays(self._faults, self._random)
