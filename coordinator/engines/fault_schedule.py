"""What a scenario's `[faults]` mean: who is down, paused or cut off at a time, and what becomes of a message."""

import math
import random
from collections.abc import Sequence
from typing import Literal, NamedTuple

from swarmcbf.scenarios.schema import Faults

Condition = Literal["running", "paused", "crashed"]


class _Span(NamedTuple):
    begin: float
    end: float

    def covers(self, time: float) -> bool:
        return self.begin <= time < self.end

    def will_end(self, time: float) -> bool:
        return self.covers(time) and self.end < math.inf


class FaultSchedule:
    """Peers are numbered as in `names`, and times are seconds from the start of the run."""

    def __init__(self, faults: Faults, names: Sequence[str], generator: random.Random) -> None:
        self._faults = faults
        self._random = generator
        number = {name: peer for peer, name in enumerate(names)}
        self._crashes: list[list[_Span]] = [[] for _ in names]
        self._pauses: list[list[_Span]] = [[] for _ in names]
        for crash in faults.crashes:
            self._crashes[number[crash.robot]].append(_Span(crash.at, crash.restart or math.inf))
        for pause in faults.pauses:
            self._pauses[number[pause.robot]].append(_Span(pause.at, pause.until or math.inf))
        self._partitions = [
            (_Span(one.at, one.until or math.inf), {number[name] for name in one.robots}, one.one_way)
            for one in faults.partitions
        ]

    def condition(self, peer: int, time: float, period: float = 0.0) -> Condition:
        """A crash that began within the last `period` counts, however brief it was."""
        if any(span.covers(time) or time - period < span.begin <= time for span in self._crashes[peer]):
            return "crashed"
        return "paused" if any(span.covers(time) for span in self._pauses[peer]) else "running"

    def will_return(self, peer: int, time: float) -> bool:
        """Whether it is in a crash or a pause that has an end."""
        return any(span.will_end(time) for span in self._crashes[peer] + self._pauses[peer])

    def anyone_will_return(self, time: float) -> bool:
        return any(self.will_return(peer, time) for peer in range(len(self._crashes)))

    def partition_will_end(self, time: float) -> bool:
        return any(span.will_end(time) for span, _, _ in self._partitions)

    def delays(self, sender: int, receiver: int, time: float) -> list[float]:
        """One for each copy of a message that arrives."""
        if sender == receiver:
            return [0.0]
        if self._is_cut_off(sender, receiver, time) or self._random.random() < self._faults.loss:
            return []
        copies = 2 if self._random.random() < self._faults.duplication else 1
        return [self._faults.delay * self._random.expovariate(1.0) for _ in range(copies)]

    def loses_input(self) -> bool:
        return self._random.random() < self._faults.input_loss

    def clock_rate(self) -> float:
        return 1 + self._random.uniform(-self._faults.clock_drift, self._faults.clock_drift)

    def _is_cut_off(self, sender: int, receiver: int, time: float) -> bool:
        return any(
            span.covers(time) and (sender in island) != (receiver in island) and (sender in island or not one_way)
            for span, island, one_way in self._partitions
        )
