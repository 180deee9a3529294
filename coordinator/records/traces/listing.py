"""A trace as a flat list of events."""

from collections.abc import Iterator

from msgspec import Struct

from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.coordinator.records.traces.differences import by_peer
from swarmcbf.coordinator.records.traces.onboard_restoring import membership_in, ticks_to_list
from swarmcbf.coordinator.records.traces.restoring import swarm_to_list
from swarmcbf.protocol.claims import Claim, Echo
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.protocol.trace.records import RobotRecord, TickRecord
from swarmcbf.protocol.wire.messages import Note
from swarmcbf.scenarios.swarm import Swarm


class Event(Struct, frozen=True, rename={"sender": "from", "receiver": "to"}):
    step: int
    round: int | None
    kind: str
    sender: str | None  # None is the coordinator
    receiver: str | None
    values: list[float]


def events(trace: Trace, swarm: Swarm, robot: int | None, steps: range) -> Iterator[Event]:
    """What all robots sent, or what one robot sent and received."""
    for step, records in trace.steps(None if robot is None else [robot]):
        for record in records:
            if record.step in steps:
                yield from _events_of(trace.checked(record, swarm), swarm.ids, with_received=robot is not None)
        # A record can arrive late, but only from a robot whose input is missing meanwhile.
        if step.step >= steps.stop - 1 and None not in step.outcomes:
            return


def _events_of(record: RobotRecord, ids: tuple[str, ...], with_received: bool) -> Iterator[Event]:
    step, own, given_up = record.step, ids[record.robot], set(record.lost)
    yield Event(step, None, "reading", None, own, record.state)
    for turn in record.turns:
        for peer, values in by_peer(turn, turn.sent).items():
            if peer not in given_up:
                yield Event(step, turn.round, turn.kind, own, ids[peer], values)
        for peer, values in by_peer(turn, turn.received).items():
            if peer in turn.silent and peer not in given_up:
                yield Event(step, turn.round, "timeout", ids[peer], own, [])
            elif with_received and peer not in turn.silent:
                yield Event(step, turn.round, turn.kind, ids[peer], own, values)
        given_up.update(turn.silent)
    yield Event(step, None, "input", own, None, record.outcome.inputs)


def onboard_events(trace: Trace, steps: range) -> Iterator[Event]:
    """What one robot received on board. A claim is shown as its number and its box, and an echo as its number."""
    membership, step = membership_in(trace, swarm_to_list(trace)), trace.first_step
    for record in ticks_to_list(trace, membership):
        if step in steps:
            yield from _events_of_tick(trace, record, step, membership)
        if record.telemetry:
            step += 1


def _events_of_tick(trace: Trace, record: TickRecord, step: int, membership: Membership) -> Iterator[Event]:
    own = membership.names[trace.start.robot]
    for _, (sender, _, message) in trace.envelopes(record):
        name = membership.names[min(sender, membership.coordinator)]
        if isinstance(message, Note):
            yield Event(step, None, "stream", name, own, message.values)
        elif isinstance(message, Claim):
            box = [*message.region.low, *message.region.high] if message.region else []
            yield Event(step, None, "claim", name, own, [message.number, *box])
        elif isinstance(message, Echo):
            yield Event(step, None, "echo", name, own, [message.number])
    if record.telemetry:
        yield Event(step, None, "reading", None, own, record.telemetry.state)
        yield Event(step, None, "input", own, None, record.telemetry.outcome.inputs)
