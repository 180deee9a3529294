"""Replays a robot's own trace: its messages and ticks go into the real peer again, witness and all."""

from collections.abc import Callable, Iterator

import msgspec
import numpy as np

from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.agents.onboard.recording import RecordedPeer
from swarmcbf.agents.onboard.robot_peer import RobotPeer
from swarmcbf.coordinator.records.traces.differences import Difference
from swarmcbf.coordinator.records.traces.onboard_restoring import membership_in, ticks_in
from swarmcbf.coordinator.records.traces.replay import Replay, made_by, robot_index, without_its_start
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.protocol.trace.records import TickRecord
from swarmcbf.protocol.wire.onboard import Telemetry
from swarmcbf.scenarios.errors import InputError, Notify, ignore

CLOSE_ENOUGH = "state", "command"  # the fields that a tolerance applies to; flags can flip on the last bit


def replay_robots(
    traces: list[Trace],
    robot: str | None = None,
    until: int | None = None,
    tolerance: float = 0.0,
    advance: Callable[[], object] = lambda: None,
    warn: Notify = ignore,
) -> Replay:
    """Each trace replays alone. `until` counts each one's own steps."""
    result = Replay()
    for trace in traces:
        membership = membership_in(trace)
        if robot is not None and robot_index(membership.swarm, robot) != trace.start.robot:
            continue
        if trace.lacks_its_start:
            warn(without_its_start(trace))
            result.skipped += sum(record.tick is not None for record in ticks_in(trace, membership))
            result.identical = False
            continue
        result.made_by, steps = made_by(trace), 0
        for recorded, replayed in _reruns(trace, membership):
            if difference := _difference(steps, membership.names[trace.start.robot], recorded, replayed, tolerance):
                result.identical, result.difference = False, difference
                return result
            steps += 1
            advance()
            if until is not None and steps > until:
                break
        else:
            result.cut_short = result.cut_short or trace.ending_note() or trace.part_note()
        result.steps, result.robot_steps = max(result.steps, steps), result.robot_steps + steps
    if not result.robot_steps:
        whose = "a robot" if robot is None else f"robot {robot}"
        raise InputError(f"{traces[0].path.parent} holds no step of {whose} to replay")
    return result


def _reruns(trace: Trace, membership: Membership) -> Iterator[tuple[TickRecord, TickRecord]]:
    written: list[TickRecord] = []
    process = RecordedPeer(RobotPeer(membership, trace.start), written.append)
    for record in ticks_in(trace, membership):
        for now, envelope in trace.envelopes(record):
            process.receive(envelope, now)
        if record.tick:
            process.step(record.tick)
            yield record, written.pop()


def _difference(step: int, robot: str, old: TickRecord, new: TickRecord, tolerance: float) -> Difference | None:
    compared = CLOSE_ENOUGH if tolerance else Telemetry.__struct_fields__
    for field in compared:
        recorded, replayed = getattr(old.telemetry, field), getattr(new.telemetry, field)
        if not (np.allclose(recorded, replayed, 0, tolerance) if tolerance else recorded == replayed):
            return Difference(step, None, robot, field, msgspec.to_builtins(recorded), msgspec.to_builtins(replayed))
    if not tolerance and old.said != new.said:
        return Difference(step, None, robot, "messages", old.said, new.said, "the checksum of all that it sent")
    return None
