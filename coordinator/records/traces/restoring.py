"""A trace's records as the swarm, the observations and the control steps that they stand for."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from swarmcbf.agents.dispatch.sensors import Sensors, whole_block
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.coordinator.engines.base import Responses
from swarmcbf.coordinator.scoring.control_step import ControlStep, control_step_of
from swarmcbf.coordinator.scoring.observers import Finish, Observer, Observers
from swarmcbf.coordinator.scoring.recorded_goals import follow_record
from swarmcbf.coordinator.scoring.scorer import Scorer
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.protocol.endings import Ending, known_ending
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.protocol.trace.recap import recap
from swarmcbf.protocol.trace.records import DispatchRecord, EndRecord, StepRecord
from swarmcbf.protocol.wire.conversions import decision_of, outcome_fits
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.error_bounds.references import without_tracking
from swarmcbf.scenarios.errors import naming
from swarmcbf.scenarios.files.loading import consistent, resolve
from swarmcbf.scenarios.migration import completed
from swarmcbf.scenarios.swarm import Swarm


def swarm_in(trace: Trace, overrides: Iterable[str] = ()) -> Swarm:
    overrides, trackers = list(overrides), trace.header.trackers
    with naming(trace.path):
        tables = completed(trace.header.scenario) | {"generate": None}  # no override may draw other robots
        scenario = resolve(tables, overrides, Path() if overrides else None)
    if len(trackers) not in (0, len(scenario.robots)) and not overrides:
        raise trace.corrupt("the trackers do not fit the scenario")
    return Swarm(scenario, () if overrides else trackers)


def swarm_to_list(trace: Trace) -> Swarm:
    """Good for names and shapes alone. It needs no compiled loop."""
    with naming(trace.path):
        return Swarm(without_tracking(consistent(completed(trace.header.scenario) | {"generate": None})))


def array_in(trace: Trace, rows: Sequence[Sequence[float]], shape: tuple[int, ...]) -> Floats:
    if len(rows) != shape[0] or any(len(row) != shape[1] for row in rows):
        raise trace.corrupt("the states do not fit the scenario")
    return np.array(rows, dtype=np.float64)


def observation_in(trace: Trace, swarm: Swarm, record: StepRecord | EndRecord) -> Observation:
    shape, bodies, robots = swarm.start.shape, record.bodies, np.arange(swarm.size)
    states = array_in(trace, record.states, shape)
    movers = (
        array_in(trace, record.movers, (len(swarm.movers), 2 * swarm.model.dimensions + 1)) if swarm.movers else None
    )
    if bodies is None:
        return replace(Observation.exact(states), movers=movers)
    width = max(min([shape[1], *(len(row) for row in bodies.sensed if row)]), swarm.model.dimensions)
    return Observation(
        states,
        array_in(trace, bodies.states, shape),
        array_in(trace, [row or [np.nan] * width for row in bodies.sensed], (swarm.size, width)),
        np.isin(robots, bodies.wild),
        np.isin(robots, bodies.strayed),
        None if bodies.expected is None else array_in(trace, bodies.expected, swarm.goals.shape),
        movers,
        _robots_in(trace, swarm, bodies.absent),
        _robots_in(trace, swarm, bodies.added),
        None if bodies.jumps is None else array_in(trace, bodies.jumps, swarm.goals.shape),
        None if bodies.behind is None else array_in(trace, bodies.behind, swarm.goals.shape),
    )


def _robots_in(trace: Trace, swarm: Swarm, robots: Iterable[int]) -> tuple[int, ...]:
    if max(robots := tuple(robots), default=0) >= swarm.size:
        raise trace.corrupt("a step names a robot that the scenario lacks")
    return robots


def control_step_in(trace: Trace, swarm: Swarm, step: StepRecord) -> ControlStep:
    if len(step.outcomes) != swarm.size or not all(outcome_fits(one, swarm) for one in step.outcomes if one):
        raise trace.corrupt("the inputs do not fit the scenario")
    responses = Responses(
        decision_of(step.outcomes, swarm),
        missing=np.array([outcome is None for outcome in step.outcomes]),
        lost=np.isin(np.arange(swarm.size), step.lost),
        messages=step.messages,
        dropped=step.dropped,
        complaints={robot: words for robot, words in step.complaints if robot < swarm.size},
    )
    observation = observation_in(trace, swarm, step)
    reading = Sensors(swarm).reading(step.step, observation.states, absent=observation.absent)
    decided = control_step_of(swarm, reading, responses, step.seconds)
    if halted := list(_robots_in(trace, swarm, step.halted)):
        decided.inputs = decided.inputs.copy()
        decided.inputs[halted] = swarm.brakes(observation.states)[halted]
        decided.halted = halted
    commands = decided.inputs if step.commands is None else array_in(trace, step.commands, swarm.limits.shape)
    return replace(decided, observation=observation, commands=commands, stopping=step.stopping, dispatch=step.dispatch)


def check_dispatch(trace: Trace, swarm: Swarm, record: DispatchRecord | None) -> None:
    if record:
        changes = (robot for changed in (record.goals, record.refusals, record.blocked_reasons) for robot, _ in changed)
        _robots_in(trace, swarm, [*changes, *record.no_plan, *sum(record.waits, ()), *(k for _, k in record.orders)])
        for _, goal in record.goals:
            array_in(trace, [goal], (1, 3 if len(goal) == 3 else swarm.model.dimensions))


def _follow_goals(trace: Trace, goals: Goals, observation: Observation, record: DispatchRecord | None) -> None:
    check_dispatch(trace, goals.block.swarm, record)
    follow_record(goals, observation, record or DispatchRecord())


def ending_of(trace: Trace) -> Ending:
    """Once it has been read."""
    if end := trace.end or trace.onboard_end:
        return known_ending(end.ending)
    return "stopped" if trace.is_continued else "aborted"


def rescore(trace: Trace, swarm: Swarm, observers: Sequence[Observer]) -> Summary:
    """Shows the recorded run to the observers, and judges it anew."""
    goals = Goals(whole_block(swarm))
    scorer = Scorer(goals)
    observer = Observers(observers)
    observer.begin(goals)
    last = None
    for step, _ in trace.steps(robots=()):
        if last is None and (part := trace.header.part) and trace.lacks_its_start:
            if len(part.legs) != swarm.size:
                raise trace.corrupt("its header does not fit the scenario")
            goals.navigator.count_legs(part.legs)
            step.dispatch = recap(part.dispatch, step.dispatch or DispatchRecord())
        last = control_step_in(trace, swarm, step)
        _follow_goals(trace, goals, last.observation, step.dispatch)
        goals.is_final |= step.stopping
        scorer.add(last)
        observer.add(last)
    if last is None and trace.lacks_its_start:
        raise trace.error("this part holds no whole step")
    end = replace(Observation.exact(swarm.start), absent=swarm.absent_at_first)
    if trace.end is not None:
        end = observation_in(trace, swarm, trace.end)
    elif last is not None:
        end = Observation.exact(swarm.advance(last.observation.bodies, last.commands, swarm.scenario.dt))
        end = replace(end, absent=last.observation.absent)
    dispatch = trace.end.dispatch if trace.end else None
    _follow_goals(trace, goals, end, dispatch)
    scorer.note_dispatch(dispatch)
    summary = scorer.summary(end, ending_of(trace), trace.header.solver)
    observer.finish(Finish(end, dispatch, summary))
    return summary
