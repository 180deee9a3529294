"""Judges an on-board run anew, from the coordinator's trace or from the robots' own."""

import heapq
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby, islice

from msgspec.structs import replace

from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.coordinator.onboard.judge import Judge
from swarmcbf.coordinator.onboard.mirror import telemetry_fits
from swarmcbf.coordinator.records.traces.clock_check import ClockCheck
from swarmcbf.coordinator.records.traces.restoring import check_dispatch, ending_of, rescore, swarm_in
from swarmcbf.coordinator.scoring.observers import Observer, Observers
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.protocol.endings import Ending
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.protocol.trace.recap import recap
from swarmcbf.protocol.trace.records import Sighting, Tick, TickRecord, WatchRecord
from swarmcbf.protocol.wire.onboard import Telemetry
from swarmcbf.scenarios.errors import InputError, naming
from swarmcbf.scenarios.files.onboard import as_on_board
from swarmcbf.scenarios.swarm import Swarm

LONGEST_GAP = 600.0  # s in which no robot ran, within one run
LONGEST_STALL = 86_400.0  # s between two of a coordinator's records


def judged(traces: list[Trace], swarm: Swarm, observers: Sequence[Observer]) -> Summary:
    """Shows any kind of recorded run to the observers. `swarm` is that of the first trace."""
    if traces[0].header.onboard is None:
        summary = rescore(traces[0], swarm, observers)
    elif traces[0].is_of_a_robot:
        summary = _judge_robots(traces, membership_in(traces[0], swarm), Observers(observers))
    else:
        summary = _judge_watch(traces[0], membership_in(traces[0], swarm), Observers(observers))
    return as_partial(summary) if any(trace.part_note() for trace in traces) else summary


def as_partial(summary: Summary) -> Summary:
    """Anything may have happened in the rest of the record."""
    return replace(summary, success=False, ending="aborted" if summary.ending == "aborted" else "partial")


def latest_run(traces: list[Trace]) -> list[Trace]:
    """A robot that is started as a service leaves the traces of many runs in its folder."""
    if len(traces) == 1 or not any(trace.header.part for trace in traces):
        return traces
    spans = {}
    for trace in traces:
        times = (record.telemetry.time for record in trace.onboard_steps(TickRecord) if record.telemetry)
        if (first := next(times, None)) is not None:
            spans[trace] = first, max(times, default=first)
    newest_first = sorted(spans, key=lambda trace: -spans[trace][1])
    if not (newest_first and newest_first[0].header.part):
        return traces
    membership, began, latest = membership_in(newest_first[0]), spans[newest_first[0]][0], set()
    for trace in newest_first:
        if spans[trace][1] < began - LONGEST_GAP or membership.differences(membership_in(trace).checksums):
            return [one for one in traces if one in latest]
        began = min(began, spans[trace][0])
        latest.add(trace)
    return traces


def membership_in(trace: Trace, swarm: Swarm | None = None) -> Membership:
    swarm = swarm or swarm_in(trace)
    with naming(trace.path):
        if as_on_board(swarm.scenario) != swarm.scenario or (trace.is_of_a_robot and trace.start.robot >= swarm.size):
            raise InputError("the trace is corrupt: its header is not that of a run on board")
    return Membership(swarm)


def ticks_in(trace: Trace, membership: Membership) -> Iterator[TickRecord]:
    for record in ticks_to_list(trace, membership):
        if record.telemetry and not telemetry_fits(record.telemetry, trace.start.robot, membership):
            raise trace.corrupt("a step does not fit the scenario")
        yield record


def ticks_to_list(trace: Trace, membership: Membership) -> Iterator[TickRecord]:
    """Without the check of the telemetry, which needs a compiled loop."""
    for record in trace.onboard_steps(TickRecord):
        tick, telemetry = record.tick, record.telemetry
        if (tick or telemetry) and not (tick and telemetry and _fits(tick, membership)):
            raise trace.corrupt("a step does not fit the scenario")
        yield record


def _fits(tick: Tick, membership: Membership) -> bool:
    swarm, axes = membership.swarm, membership.swarm.model.dimensions
    widths = [(tick.truth, swarm.start.shape[1]), (tick.goal, axes + 1), (tick.desired, swarm.limits.shape[1])]
    widths += [(tick.jump, axes), (tick.twist, 2)]
    return (
        axes <= len(tick.sensed) <= swarm.start.shape[1]
        and [len(row) for row in tick.movers] == [2 * axes] * len(swarm.scenario.movers)
        and all(row is None or len(row) == width for row, width in widths)
    )


def _judge_watch(trace: Trace, membership: Membership, observer: Observer) -> Summary:
    """The run may have ended between the steps that its last record made ready, so those are held back."""
    judge = Judge(membership.terms, observer, trace.epoch)
    if trace.lacks_its_start:
        records = islice(
            _watched(trace, membership), math.ceil(membership.terms.silence / membership.swarm.scenario.dt)
        )
        judge.begin_with(_earliest(one for record in records for one in record.sightings))
    observer.begin(judge.goals)
    for record in _watched(trace, membership):
        while judge.is_ready():
            judge.step()
        judge.take(record)
    end = trace.onboard_end
    while judge.is_ready() and (end is None or judge.scorer.steps < end.steps):
        judge.step()
    return judge.finish(ending_of(trace))


def _watched(trace: Trace, membership: Membership) -> Iterator[WatchRecord]:
    before = None if trace.lacks_its_start else trace.epoch
    for record in trace.onboard_steps(WatchRecord):
        if before is None and trace.header.part:
            record.dispatch = recap(trace.header.part.dispatch, record.dispatch)
        times = [record.time, *(one.time for one in record.sightings)]
        fits = all(
            one.robot < membership.swarm.size and telemetry_fits(one.telemetry, one.robot, membership)
            for one in record.sightings
        )
        if (
            not (fits and all(map(membership.terms.admits, record.silent)))
            or max(times) - min(before or math.inf, *times) > LONGEST_STALL
        ):
            raise trace.corrupt("a step does not fit the scenario")
        check_dispatch(trace, membership.swarm, record.dispatch)
        yield record
        before = record.time


def _earliest(sightings: Iterable[Sighting]) -> list[Sighting]:
    """Of each robot."""
    return list({one.robot: one for one in sorted(sightings, key=lambda one: -one.time)}.values())


def _judge_robots(traces: list[Trace], membership: Membership, observer: Observer) -> Summary:
    """Robots share only their wall clocks, so those put their steps in order."""
    for trace in traces[1:]:
        if differences := membership.differences(membership_in(trace).checksums):
            raise InputError(f"{trace.path} is of another run than {traces[0].path}: they differ in {differences}")
    end, ending = _end_of(traces, membership)
    judge, dt = Judge(membership.terms, observer, traces[0].epoch), membership.swarm.scenario.dt
    firsts = {trace: first for trace in traces if (first := next(_sightings(trace, membership), None))}
    if any(trace.lacks_its_start for trace in traces):
        judge.begin_with(_earliest(firsts.values()))
    observer.begin(judge.goals)
    # Each file is opened only when its time has come, since there may be more than can be open at once.
    each = (chain([first], islice(_sightings(trace, membership), 1, None)) for trace, first in firsts.items())
    sightings = heapq.merge(*each, key=lambda one: one.time)
    for _, group in groupby(sightings, lambda one: one.time // dt):
        judge.take(WatchRecord((batch := list(group))[-1].time, batch))
        while judge.is_ready() and judge.time + dt <= end:
            judge.step()
    judge.take(WatchRecord(end + membership.terms.silence + dt))
    while judge.time + dt <= end:
        judge.step()
    return judge.finish(ending)


def _sightings(trace: Trace, membership: Membership) -> Iterator[Sighting]:
    for record in ticks_in(trace, membership):
        if record.telemetry:
            yield Sighting(trace.start.robot, record.telemetry.time, record.telemetry)


def _end_of(traces: list[Trace], membership: Membership) -> tuple[float, Ending]:
    """Robots that end together do so a little apart. If the others are at rest, the run ends with the first."""
    clocks, silence, spans, tails = ClockCheck(membership), membership.terms.silence, [], list[deque[Telemetry]]()
    for trace in traces:
        times: list[float] = []
        tails.append(deque(maxlen=math.ceil(2 * silence / membership.swarm.scenario.dt)))
        for record in ticks_in(trace, membership):
            if record.telemetry:
                times[1:] = [record.telemetry.time]
                tails[-1].append(record.telemetry)
                clocks.add(trace.start.robot, record.telemetry, record.envelopes)
        if times:
            spans.append((times[0], times[-1], ending_of(trace)))
    if not spans:
        raise traces[0].error("no robot's trace holds a whole step")
    clocks.check()
    reached = min(spans)[0]
    for first, last, _ in sorted(spans):
        if first > reached + LONGEST_GAP:
            raise InputError(f"these traces are of several runs, {first - reached:,.0f} s apart; name those of one")
        reached = max(reached, last)
    together: list[tuple[float, Ending]] = [
        (last, ending) for _, last, ending in spans if ending != "aborted" and last > reached - silence
    ]
    end, ending = min(together, default=(reached, "aborted"))
    return (end if all(_rests_from(end, tail, membership.swarm) for tail in tails) else reached), ending


def _rests_from(time: float, tail: Iterable[Telemetry], swarm: Swarm) -> bool:
    places = [telemetry.body[: swarm.model.dimensions] for telemetry in tail if telemetry.time >= time]
    return all(math.dist(place, places[0]) <= swarm.scenario.goal_tolerance / 2 for place in places)
