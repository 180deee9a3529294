"""Between a run's control steps and a trace."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import get_args

import numpy as np

from swarmcbf.agents.solvers.choice import solver_in_use
from swarmcbf.coordinator.control_step import ControlStep, control_step_of
from swarmcbf.coordinator.engines.base import Responses
from swarmcbf.coordinator.loop import Observer
from swarmcbf.coordinator.scoring.arrival import Ending
from swarmcbf.coordinator.scoring.scorer import Scorer
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.coordinator.sensors import Snapshot
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.protocol.trace.records import EndRecord, StepRecord
from swarmcbf.protocol.trace.writer import TraceWriter
from swarmcbf.protocol.wire.conversions import decision_of, outcome_fits, outcomes_of
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.errors import naming
from swarmcbf.scenarios.files.loading import resolve
from swarmcbf.scenarios.swarm import Swarm


class Recording(Observer):
    def __init__(self, swarm: Swarm, path: Path) -> None:
        self._numbers = np.arange(swarm.size)
        self._writer = TraceWriter(path, swarm.scenario, solver_in_use(swarm.scenario.control))

    def add(self, control_step: ControlStep) -> None:
        snapshot, responses = control_step.snapshot, control_step.responses
        outcomes = zip(outcomes_of(responses.decision, self._numbers), responses.missing.tolist(), strict=True)
        step = StepRecord(
            snapshot.step,
            snapshot.states.tolist(),
            [None if missing else outcome for outcome, missing in outcomes],
            np.flatnonzero(responses.lost).tolist(),
            responses.messages,
            responses.dropped,
            control_step.seconds,
        )
        self._writer.add_step(responses.records, step)

    def finish(self, states: Floats, summary: Summary) -> None:
        self._writer.close(EndRecord(states.tolist(), summary.ending))


def swarm_in(trace: Trace, overrides: Iterable[str] = ()) -> Swarm:
    with naming(trace.path):
        return Swarm(resolve(trace.header.scenario, overrides))


def states_in(trace: Trace, swarm: Swarm, states: list[list[float]]) -> Floats:
    if len(states) != swarm.size or any(len(state) != swarm.start.shape[1] for state in states):
        raise trace.corrupt("the states do not fit the scenario")
    return np.array(states)


def rescore(trace: Trace, swarm: Swarm, observers: Sequence[Observer]) -> Summary:
    """Shows the recorded run to the observers, and judges it anew."""
    scorer, states = Scorer(swarm), swarm.start
    for step, _ in trace.steps(robots=()):
        if len(step.outcomes) != swarm.size or not all(outcome_fits(one, swarm) for one in step.outcomes if one):
            raise trace.corrupt("the inputs do not fit the scenario")
        responses = Responses(
            decision_of(step.outcomes, swarm),
            missing=np.array([outcome is None for outcome in step.outcomes]),
            lost=np.isin(np.arange(swarm.size), step.lost),
            messages=step.messages,
            dropped=step.dropped,
        )
        control_step = control_step_of(
            swarm, Snapshot.sense(swarm, step.step, states_in(trace, swarm, step.states)), responses, step.seconds
        )
        scorer.add(control_step)
        states = swarm.model.advance(control_step.snapshot.states, control_step.inputs, swarm.scenario.dt)
        for observer in observers:
            observer.add(control_step)
    ending: Ending = "aborted"
    if trace.end is not None:
        states = states_in(trace, swarm, trace.end.states)
        ending = next((known for known in get_args(Ending) if known == trace.end.ending), ending)
    summary = scorer.summary(states, ending, trace.header.solver)
    for observer in observers:
        observer.finish(states, summary)
    return summary
