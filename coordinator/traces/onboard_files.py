"""Finds the traces that robots wrote on board."""

from collections.abc import Sequence
from pathlib import Path

from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.protocol.trace.records import ROBOT_TRACES, RobotStart
from swarmcbf.scenarios.errors import InputError


def robot_traces_in(folder: Path) -> list[Path]:
    """Each robot may have a folder of its own within it."""
    return sorted([*folder.glob(ROBOT_TRACES), *folder.glob(f"*/{ROBOT_TRACES}")])


def traces_at(paths: Sequence[Path]) -> list[Trace]:
    """A run's own trace, or any number of robots' traces. A folder stands for its trace.mcap, if it has one."""
    files: dict[Path, Path] = {}
    for path in paths:
        found = robot_traces_in(path) if path.is_dir() and not (path / "trace.mcap").exists() else []
        files.update((file.resolve(), file) for file in found or [path])
    traces = [Trace(file) for file in files.values() if len(files) == 1 or not _is_empty(file)] or [Trace(paths[0])]
    for trace in traces if len(traces) > 1 else ():
        if not start_of(trace):
            raise InputError(f"{trace.path} is the trace of a whole run; only robots' own traces can be put together")
    return traces


def _is_empty(file: Path) -> bool:
    """As is the trace of a process that lost its power as it began."""
    return file.is_file() and not file.stat().st_size


def start_of(trace: Trace) -> RobotStart | None:
    """None unless the trace is one robot's."""
    return trace.header.onboard.start if trace.header.onboard else None


def with_messages(path: Path) -> list[Trace]:
    """Those that can be replayed or listed. On board, only the robots' own traces hold messages."""
    traces = traces_at([path])
    if traces[0].header.onboard is None or start_of(traces[0]):
        return traces
    if files := robot_traces_in(traces[0].path.parent):
        return traces_at(files)
    raise traces[0].error("on board, the coordinator's trace holds no messages; give a robot's own trace instead")
