"""A run that leaves its results in a folder."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace

from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.plants.connection import PlantConnection
from swarmcbf.coordinator.engines.base import Engine, RunOptions
from swarmcbf.coordinator.onboard.fleet import OpenFleet
from swarmcbf.coordinator.onboard.watching import watch
from swarmcbf.coordinator.pages.report.drawing import optional_picture
from swarmcbf.coordinator.pages.report.frame_log import FrameLog
from swarmcbf.coordinator.pages.report.writing import report_files
from swarmcbf.coordinator.records.results.folder import ResultFolder, write_together
from swarmcbf.coordinator.records.results.tables import Tables
from swarmcbf.coordinator.records.traces.onboard_files import traces_at
from swarmcbf.coordinator.records.traces.step_log import StepLog
from swarmcbf.coordinator.run.lifecycle import simulate
from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.coordinator.scoring.observers import Observer, Observers
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.protocol.trace.parts import Parts, bound_for, new_files
from swarmcbf.scenarios.swarm import Swarm

RECORDED_INLINE_UP_TO = 50  # robots; a larger swarm's messages take far longer to write than to simulate
TRIAL = 1.0  # s for which robots must have been steered before a run that breaks off replaces earlier results

_Run = Callable[[list[Observer]], Summary]  # it is given the logs


def records_by_default(swarm: Swarm, engine: str) -> bool:
    return engine != "inline" or swarm.size <= RECORDED_INLINE_UP_TO


class _Files(Observers):
    """Touches the folder only once the robots have joined and the plant has given a frame."""

    def __init__(self, swarm: Swarm, folder: ResultFolder, options: RunOptions, bodies_follow: bool) -> None:
        super().__init__([])
        self._swarm = swarm
        self._bodies_follow = bodies_follow
        self._folder = folder
        self._options = options
        self._steered = 0  # steps

    def begin(self, goals: Goals) -> None:
        folder, bound = self._folder.claim(), bound_for(self._options.forever)
        self._observers = [Tables(self._swarm, folder, bound)]
        if self._options.record:
            parts = Parts(new_files(folder / "trace.mcap"), bound)
            self._observers.append(StepLog(self._swarm, parts, self._bodies_follow))
        super().begin(goals)

    def add(self, control_step: ControlStep) -> None:
        super().add(control_step)
        answered = self._swarm.size - int(control_step.responses.missing.sum())
        if answered > len(control_step.without_lease):
            self._steered += 1
        if self._steered * self._swarm.scenario.dt > TRIAL:
            self._folder.confirm()


def run_into(
    folder: ResultFolder,
    plant: PlantConnection,
    engine: AbstractContextManager[Engine],
    options: RunOptions,
    observers: Sequence[Observer] = (),
    report: bool = True,
) -> Summary:
    def run(logs: list[Observer]) -> Summary:
        return simulate(plant.swarm, engine, [*observers, *logs], plant, options)

    return _saved(run, plant.swarm, folder, options, report, plant.bodies_follow)


def watch_into(
    swarm: Swarm,
    open_fleet: OpenFleet,
    folder: ResultFolder,
    options: RunOptions,
    observers: Sequence[Observer] = (),
    report: bool = True,
) -> Summary:
    """The same, on board. The watch writes the trace itself."""

    def run(logs: list[Observer]) -> Summary:
        return watch(open_fleet, [*observers, *logs], options, folder.claim)

    return _saved(run, swarm, folder, replace(options, record=False), report, bodies_follow=False)


def _saved(
    run: _Run, swarm: Swarm, folder: ResultFolder, options: RunOptions, report: bool, bodies_follow: bool
) -> Summary:
    frame_logs = [FrameLog(swarm)] if report else []
    with folder.on_trial():
        summary = run([_Files(swarm, folder, options, bodies_follow), *frame_logs])
    for frame_log in frame_logs:
        with optional_picture("the report", options.warn):
            recorded = traces_at([folder.claim()])[0] if options.record else None
            write_together(folder.claim(), report_files(frame_log, summary, recorded, options.warn))
    return summary
