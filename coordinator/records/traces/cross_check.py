"""Each value that a robot recorded as received must be the one that its neighbour recorded as sent."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from swarmcbf.coordinator.records.traces.differences import Difference, by_peer
from swarmcbf.protocol.trace.records import RobotRecord, Turn

STEPS_KEPT = 50


class CrossCheck:
    """A note of `stream` begins with the step that made it, and either end may be the first to record it."""

    def __init__(self, ids: Sequence[str]) -> None:
        self._ids = ids
        self._notes: defaultdict[float, dict[tuple[int, int], list[float]]] = defaultdict(dict)

    def differences(self, step: int, records: Sequence[RobotRecord]) -> Iterator[Difference]:
        yield from _in_rounds(records, self._ids)
        streamed = [(record, turn) for record in records for turn in record.turns if turn.kind == "stream"]
        for record, turn in streamed:
            for peer, values in by_peer(turn, turn.sent).items():
                yield from self._compare(record, (record.robot, peer), values, f"sent to {self._ids[peer]}")
        for record, turn in streamed:
            for peer, values in by_peer(turn, turn.received).items():
                if peer not in turn.silent:
                    yield from self._compare(record, (peer, record.robot), values, f"received from {self._ids[peer]}")
        for made in [made for made in self._notes if not abs(step - made) < STEPS_KEPT]:
            del self._notes[made]

    def _compare(self, record: RobotRecord, link: tuple[int, int], note: list[float], how: str) -> Iterator[Difference]:
        if note and (first := self._notes[note[0]].setdefault(link, note)) != note:
            yield Difference(record.step, 0, self._ids[record.robot], "stream", note, first, how)


def _in_rounds(records: Sequence[RobotRecord], ids: Sequence[str]) -> Iterator[Difference]:
    exchanges: defaultdict[tuple[int, str, int], dict[int, Turn]] = defaultdict(dict)
    for record in records:
        for turn in record.turns:
            if turn.kind != "stream":
                exchanges[record.step, turn.kind, turn.round][record.robot] = turn
    for (step, kind, round), turns in exchanges.items():
        if len(turns) == 1 or _mirror_each_other(turns):
            continue
        sent = {robot: by_peer(turn, turn.sent) for robot, turn in turns.items()}
        for robot, turn in turns.items():
            for peer, heard in by_peer(turn, turn.received).items():
                if heard != (said := sent.get(peer, {}).get(robot, heard)) and peer not in turn.silent:
                    old, new = (values[0] if len(values) == 1 else values for values in (heard, said))
                    yield Difference(step, round, ids[robot], kind, old, new, f"received from {ids[peer]}")


def _mirror_each_other(turns: dict[int, Turn]) -> bool:
    """The quick test, for an exchange in which every message arrived."""
    peers, sent, received = [], [], []
    for _, turn in sorted(turns.items()):
        peers += turn.peers
        sent += turn.sent
        received += turn.received
    if len(sent) % len(peers):
        return False
    twins = np.reshape(sent, (len(peers), -1))[np.argsort(peers, kind="stable")]
    return bool(twins.ravel().tolist() == received)
