"""Where two records of one robot's step first differ."""

import math
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from msgspec import Struct

from swarmcbf.protocol.trace.records import RobotRecord, StepRecord, Turn

_STAGES = {"state": 0, "stream": 0, "opening": 1, "lambda": 2, "mu": 2, "own": 2, "closing": 3}


class Difference(Struct, frozen=True):
    step: int
    round: int | None  # None for what comes after the rounds
    robot: str
    field: str
    recorded: object
    replayed: object
    detail: str = ""

    def when(self) -> tuple[int, int, int, bool]:
        """Sorts a step's differences in the order in which they happened."""
        return self.step, 4 if self.round is None else _STAGES.get(self.field, 4), self.round or 0, self.field == "mu"

    def __str__(self) -> str:
        round = "" if self.round is None else f", round {self.round}"
        return (
            f"step {self.step}{round}, robot {self.robot}, {self.field}{f' ({self.detail})' if self.detail else ''}: "
            f"recorded {self.recorded}, replayed {self.replayed}"
        )


def _first_apart(ours: Sequence[float], theirs: Sequence[float], tolerance: float) -> int | None:
    if ours == theirs:
        return None
    for place, (one, other) in enumerate(zip(ours, theirs, strict=True)):
        if not (one == other or abs(one - other) <= tolerance or (math.isnan(one) and math.isnan(other))):
            return place
    return None


def _layout(turn: Turn) -> tuple[str, int, list[int], int]:
    return turn.kind, turn.round, turn.peers, len(turn.sent)


def _shape(turn: Turn | None, ids: Sequence[str]) -> str:
    if turn is None:
        return "no further exchange"
    peers = ", ".join(ids[peer] for peer in dict.fromkeys(turn.peers))
    return f"{len(turn.sent)} {turn.kind} values of round {turn.round} to {peers}"


def compare(recorded: RobotRecord, replayed: RobotRecord, ids: Sequence[str], tolerance: float) -> Iterator[Difference]:
    step, robot = recorded.step, ids[recorded.robot]
    for old, new in zip_longest(recorded.turns, replayed.turns):
        if not (old and new) or _layout(old) != _layout(new):
            yield Difference(step, (new or old).round, robot, (new or old).kind, _shape(old, ids), _shape(new, ids))
            return
        if (place := _first_apart(old.sent, new.sent, tolerance)) is not None:
            peer = ids[old.peers[place * len(old.peers) // len(old.sent)]]
            yield Difference(step, old.round, robot, old.kind, old.sent[place], new.sent[place], f"sent to {peer}")
    if _first_apart(recorded.outcome.inputs, replayed.outcome.inputs, tolerance) is not None:
        yield Difference(step, None, robot, "u", recorded.outcome.inputs, replayed.outcome.inputs)
    if tolerance == 0:  # flags can flip on the last bit
        for field in recorded.outcome.__struct_fields__:
            if (old := getattr(recorded.outcome, field)) != (new := getattr(replayed.outcome, field)):
                yield Difference(step, None, robot, field, old, new)


def against_plant(record: RobotRecord, step: StepRecord, ids: Sequence[str]) -> Iterator[Difference]:
    """The plant must have used the state that the robot was given, and the input that it chose."""
    if record.step == step.step and (used := step.outcomes[record.robot]):
        pairs = {"reading": (step.states[record.robot], record.state), "u": (used.inputs, record.outcome.inputs)}
        if step.bodies and record.robot in step.bodies.added:  # with tracking, it had decided before it was put down
            del pairs["reading"]
        for field, (plant, robot) in pairs.items():
            if plant != robot:
                yield Difference(step.step, None, ids[record.robot], field, plant, robot, "at the plant")


def by_peer(turn: Turn, values: list[float]) -> dict[int, list[float]]:
    """A turn's values, as one message for each peer."""
    messages: dict[int, list[float]] = {}
    width = len(values) // len(turn.peers)
    for wire, peer in enumerate(turn.peers):
        messages[peer] = messages.get(peer, []) + values[wire * width : (wire + 1) * width]
    return messages
