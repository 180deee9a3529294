"""A run that leaves its results in a folder."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from swarmcbf.coordinator.engines.base import Engine
from swarmcbf.coordinator.loop import Observer, RunOptions, simulate
from swarmcbf.coordinator.plants.connection import PlantConnection
from swarmcbf.coordinator.report.frames import FrameLog
from swarmcbf.coordinator.results.tables import Tables
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.coordinator.traces.step_log import StepLog
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.scenarios.swarm import Swarm

RECORDED_INLINE_UP_TO = 50  # robots; a larger swarm's messages take far longer to write than to simulate


def records_by_default(swarm: Swarm, engine: str) -> bool:
    return engine != "inline" or swarm.size <= RECORDED_INLINE_UP_TO


def run_into(
    folder: Path,
    swarm: Swarm,
    engine: AbstractContextManager[Engine],
    trace: bool,
    report: bool,
    observers: Sequence[Observer] = (),
    plant: PlantConnection | None = None,
    options: RunOptions | None = None,
) -> Summary:
    """With `trace`, the engine must be one that records."""
    frame_log, path = FrameLog(swarm), folder / "trace.mcap"
    writers = [
        Tables(swarm, folder),
        *([StepLog(swarm, path, bool(plant and plant.bodies_follow))] if trace else []),
        *([frame_log] if report else []),
    ]
    summary = simulate(swarm, engine, [*observers, *writers], plant, options)
    if report:
        from swarmcbf.coordinator.report.writing import write_report  # matplotlib is slow to load

        write_report(frame_log, summary, folder, Trace(path) if trace else None)
    return summary
