"""Does the code still decide what the trace recorded? And what would it decide with other settings?"""

from collections.abc import Callable, Sequence
from operator import attrgetter

from msgspec import Struct

from swarmcbf.coordinator.records.traces.cross_check import CrossCheck
from swarmcbf.coordinator.records.traces.cycle_replay import CycleReplay
from swarmcbf.coordinator.records.traces.differences import Difference, against_plant, compare
from swarmcbf.coordinator.records.traces.playback import ReplayedStep, rerun
from swarmcbf.coordinator.records.traces.restoring import swarm_in
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.protocol.trace.records import StepRecord
from swarmcbf.scenarios.errors import InputError, printable, suggest
from swarmcbf.scenarios.swarm import Swarm

CHANGES_KEPT = 1000

_layout = attrgetter("ids", "start.shape", "limits.shape")  # of a swarm


class Change(Struct, frozen=True):
    step: int
    robot: str
    recorded: list[float]
    replayed: list[float]
    exact: bool


class WhatIf(Struct):
    """Counts are of robot steps. Each is taken at the recorded state, so changes do not move any robot."""

    exact: int = 0  # the robot would have said the same, so the recorded replies are the true ones
    given_recorded_replies: int = 0  # it would have said something else, and neighbours might have too
    unanswerable: int = 0  # it would have needed messages that nobody sent
    first_unanswerable: str | None = None
    changed: int = 0
    largest_change: float = 0.0
    changes: list[Change] = []


class Replay(Struct):
    identical: bool = True
    steps: int = 0
    robot_steps: int = 0
    skipped: int = 0  # after a gap in a robot's records
    cut_short: str | None = None
    difference: Difference | None = None
    what_if: WhatIf | None = None
    made_by: str = ""  # the version that wrote the trace


def robot_index(swarm: Swarm, name: str) -> int:
    if name not in swarm.index:
        raise InputError(f"the trace has no robot {name!r}; {suggest(name, swarm.ids)}")
    return swarm.index[name]


def made_by(trace: Trace) -> str:
    return f"swarmcbf {printable(trace.header.version)}"


def without_its_start(trace: Trace) -> str:
    return (
        f"{trace.path} begins at step {trace.first_step}, and cannot be replayed without the parts before it: "
        "what a robot decides depends on all that it has heard since it started"
    )


def replay(
    trace: Trace,
    robot: str | None = None,
    until: int | None = None,
    tolerance: float = 0.0,
    overrides: Sequence[str] = (),
    advance: Callable[[], object] = lambda: None,
) -> Replay:
    recorded, swarm = swarm_in(trace), swarm_in(trace, overrides)
    if _layout(swarm) != _layout(recorded):
        raise InputError("--set cannot change the robots' ids or model: the recorded readings would not fit")
    result = Replay(what_if=WhatIf() if overrides else None, made_by=made_by(trace))
    diverged: set[int] = set()
    own_solver = swarm.scenario.control.solver != recorded.scenario.control.solver
    cycle = CycleReplay(trace, swarm, tolerance) if robot is None and not overrides else None
    cross_check = CrossCheck(swarm.ids)
    for step, reruns in rerun(trace, swarm, None if robot is None else robot_index(swarm, robot), until, own_solver):
        result.steps += 1
        result.robot_steps += sum(one.replayed is not None for one in reruns)
        result.skipped += sum(one.replayed is None for one in reruns)
        if result.what_if is not None:
            for one in reruns:
                _weigh(result.what_if, one, swarm.ids, tolerance, diverged)
        elif difference := _first_difference(step, reruns, cycle, cross_check, swarm.ids, tolerance):
            result.identical, result.difference = False, difference
            return result
        advance()
    if not result.steps and (note := trace.ending_note()):
        raise trace.error(note)
    result.identical = not result.skipped and not (
        result.what_if and (result.what_if.changed or result.what_if.unanswerable)
    )
    if until is None or result.steps <= until:
        result.cut_short = trace.ending_note() or trace.part_note()
    return result


def _first_difference(
    step: StepRecord,
    reruns: list[ReplayedStep],
    cycle: CycleReplay | None,
    cross_check: CrossCheck,
    ids: Sequence[str],
    tolerance: float,
) -> Difference | None:
    found: list[Difference] = []
    for one in reruns:
        if one.replayed:
            found += compare(one.recorded, one.replayed, ids, tolerance)
    for one in reruns:
        found += against_plant(one.recorded, step, ids)
    if cycle:
        found += cycle.differences(step)
    if tolerance == 0:
        found += cross_check.differences(step.step, [one.recorded for one in reruns])
    return min(found, key=Difference.when, default=None)


def _weigh(what_if: WhatIf, one: ReplayedStep, ids: Sequence[str], tolerance: float, diverged: set[int]) -> None:
    """Once a robot has said something else, its neighbours' warm starts might differ for the rest of the run."""
    recorded, replayed, name = one.recorded, one.replayed, ids[one.recorded.robot]
    if replayed is None:
        return
    if one.unanswered:
        what_if.unanswerable += 1
        diverged.add(recorded.robot)
        reason = f"at step {recorded.step}, robot {name} would need {one.unanswered} that the trace does not hold"
        what_if.first_unanswerable = what_if.first_unanswerable or reason
        return
    said = {(turn.kind, turn.round): turn.sent for turn in recorded.turns}
    if any(said.get((turn.kind, turn.round)) != turn.sent for turn in replayed.turns):
        diverged.add(recorded.robot)
    exact = recorded.robot not in diverged
    what_if.exact += exact
    what_if.given_recorded_replies += not exact
    change = max(abs(old - new) for old, new in zip(recorded.outcome.inputs, replayed.outcome.inputs, strict=True))
    if change > tolerance:
        what_if.changed += 1
        what_if.largest_change = max(what_if.largest_change, change)
        if len(what_if.changes) < CHANGES_KEPT:
            what_if.changes.append(Change(recorded.step, name, recorded.outcome.inputs, replayed.outcome.inputs, exact))
