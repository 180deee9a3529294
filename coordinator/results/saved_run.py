"""A run that leaves its results in a folder."""

from collections.abc import Sequence
from contextlib import AbstractContextManager

from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.plants.connection import PlantConnection
from swarmcbf.coordinator.engines.base import Engine, RunOptions
from swarmcbf.coordinator.lifecycle import simulate
from swarmcbf.coordinator.observers import Observer, Observers
from swarmcbf.coordinator.report.drawing import optional_picture
from swarmcbf.coordinator.report.frame_log import FrameLog
from swarmcbf.coordinator.report.writing import report_files
from swarmcbf.coordinator.results.folder import ResultFolder, write_together
from swarmcbf.coordinator.results.tables import Tables
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.coordinator.traces.step_log import StepLog
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.scenarios.swarm import Swarm

RECORDED_INLINE_UP_TO = 50  # robots; a larger swarm's messages take far longer to write than to simulate


def records_by_default(swarm: Swarm, engine: str) -> bool:
    return engine != "inline" or swarm.size <= RECORDED_INLINE_UP_TO


class _Files(Observers):
    """Replaces earlier results only once the robots have joined and the plant has given a frame."""

    def __init__(self, plant: PlantConnection, folder: ResultFolder, trace: bool) -> None:
        super().__init__([])
        self._plant = plant
        self._folder = folder
        self._trace = trace

    def begin(self, goals: Goals) -> None:
        folder = self._folder.claim()
        self._observers = [Tables(self._plant.swarm, folder)]
        if self._trace:
            self._observers.append(StepLog(self._plant.swarm, folder / "trace.mcap", self._plant.bodies_follow))
        super().begin(goals)


def run_into(
    folder: ResultFolder,
    plant: PlantConnection,
    engine: AbstractContextManager[Engine],
    options: RunOptions,
    observers: Sequence[Observer] = (),
    report: bool = True,
) -> Summary:
    frame_logs = [FrameLog(plant.swarm)] if report else []
    files = _Files(plant, folder, options.record)
    summary = simulate(plant.swarm, engine, [*observers, files, *frame_logs], plant, options)
    for frame_log in frame_logs:
        with optional_picture("the report", options.warn):
            recorded = Trace(folder.claim()) if options.record else None
            write_together(folder.claim(), report_files(frame_log, summary, recorded, options.warn))
    return summary
