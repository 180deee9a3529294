"""Between a run's moments and a trace."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import get_args

import numpy as np

from swarmcbf.agents.solvers.choice import solver_in_use
from swarmcbf.coordinator.arrival import Ending
from swarmcbf.coordinator.engine import Answers
from swarmcbf.coordinator.loop import Observer
from swarmcbf.coordinator.moment import Moment, moment_of
from swarmcbf.coordinator.sensors import Scene
from swarmcbf.coordinator.summary import Summary, Tally
from swarmcbf.protocol.conversions import decision_of, outcome_fits, outcomes_of
from swarmcbf.protocol.records import EndRecord, StepRecord
from swarmcbf.protocol.trace_reader import Trace
from swarmcbf.protocol.trace_writer import TraceWriter
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.errors import naming
from swarmcbf.scenarios.loading import resolve
from swarmcbf.scenarios.swarm import Swarm


class Recording(Observer):
    def __init__(self, swarm: Swarm, path: Path) -> None:
        self._numbers = np.arange(swarm.size)
        self._writer = TraceWriter(path, swarm.scenario, solver_in_use(swarm.scenario.control))

    def add(self, moment: Moment) -> None:
        scene, answers = moment.scene, moment.answers
        outcomes = zip(outcomes_of(answers.decision, self._numbers), answers.missing.tolist(), strict=True)
        step = StepRecord(
            scene.step,
            scene.states.tolist(),
            [None if missing else outcome for outcome, missing in outcomes],
            np.flatnonzero(answers.lost).tolist(),
            answers.messages,
            answers.dropped,
            moment.seconds,
        )
        self._writer.add_step(answers.records, step)

    def finish(self, states: Floats, summary: Summary) -> None:
        self._writer.close(EndRecord(states.tolist(), summary.ending))


def swarm_in(trace: Trace, overrides: Iterable[str] = ()) -> Swarm:
    with naming(trace.path):
        return Swarm(resolve(trace.header.scenario, overrides))


def states_in(trace: Trace, swarm: Swarm, states: list[list[float]]) -> Floats:
    if len(states) != swarm.size or any(len(state) != swarm.start.shape[1] for state in states):
        raise trace.corrupt("the states do not fit the scenario")
    return np.array(states)


def relive(trace: Trace, swarm: Swarm, observers: Sequence[Observer]) -> Summary:
    """Shows the recorded run to the observers, and judges it anew."""
    tally, states = Tally(swarm), swarm.start
    for step, _ in trace.steps(robots=()):
        if len(step.outcomes) != swarm.size or not all(outcome_fits(one, swarm) for one in step.outcomes if one):
            raise trace.corrupt("the inputs do not fit the scenario")
        answers = Answers(
            decision_of(step.outcomes, swarm),
            missing=np.array([outcome is None for outcome in step.outcomes]),
            lost=np.isin(np.arange(swarm.size), step.lost),
            messages=step.messages,
            dropped=step.dropped,
        )
        moment = moment_of(
            swarm, Scene.sense(swarm, step.step, states_in(trace, swarm, step.states)), answers, step.seconds
        )
        tally.add(moment)
        states = swarm.model.advance(moment.scene.states, moment.inputs, swarm.scenario.dt)
        for observer in observers:
            observer.add(moment)
    ending: Ending = "aborted"
    if trace.end is not None:
        states = states_in(trace, swarm, trace.end.states)
        ending = next((known for known in get_args(Ending) if known == trace.end.ending), ending)
    summary = tally.summary(states, ending, trace.header.solver)
    for observer in observers:
        observer.finish(states, summary)
    return summary
