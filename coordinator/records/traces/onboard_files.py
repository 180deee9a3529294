"""Finds the traces in a folder: the parts of a run's own, or those that robots wrote on board."""

from collections.abc import Sequence
from pathlib import Path

from swarmcbf.protocol.trace.parts import later_parts
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.protocol.trace.records import ROBOT_TRACES
from swarmcbf.scenarios.errors import InputError


def robot_traces_in(folder: Path) -> list[Path]:
    """Each robot may have a folder of its own within it. A robot's tenth file comes after its ninth."""
    paths = [*folder.glob(ROBOT_TRACES), *folder.glob(f"*/{ROBOT_TRACES}")]
    return sorted(paths, key=lambda path: (path.parent, path.name.rsplit(".", 2)[0], len(path.name), path.name))


def run_traces_in(folder: Path) -> list[Path]:
    return [*folder.glob("trace.mcap"), *folder.glob(later_parts("trace.mcap"))]


def traces_at(paths: Sequence[Path]) -> list[Trace]:
    """A run's own trace, or any number of robots' traces. A folder stands for the run's, if it has one."""
    files: dict[Path, Path] = {}
    for path in paths:
        found = (run_traces_in(path) or robot_traces_in(path)) if path.is_dir() else []
        files.update((file.resolve(), file) for file in found or [path])
    traces = [Trace(file) for file in files.values() if len(files) == 1 or not _is_empty(file)] or [Trace(paths[0])]
    traces = _joined(traces)
    of_runs = [trace for trace in traces if not trace.is_of_a_robot]
    if len(of_runs) > 1 and of_runs[-1].lacks_its_start:
        raise of_runs[-1].error("the part before it is missing or was cut short; name parts that follow each other")
    if of_runs and len(traces) > 1:
        raise InputError(f"{of_runs[0].path} is the trace of a whole run; only robots' own traces can be put together")
    return traces


def _joined(files: list[Trace]) -> list[Trace]:
    """Parts that follow each other make one trace."""
    newest: dict[int, Trace] = {}
    joined = set()
    for part, trace in sorted(((one.header.part, one) for one in files if one.header.part), key=lambda x: x[0].number):
        if part.tag in newest and newest[part.tag].join(trace):
            joined.add(trace)
        else:
            newest[part.tag] = trace
    return [trace for trace in files if trace not in joined]


def _is_empty(file: Path) -> bool:
    """As is the trace of a process that lost its power as it began."""
    return file.is_file() and not file.stat().st_size


def with_messages(path: Path) -> list[Trace]:
    """Those that can be replayed or listed. On board, only the robots' own traces hold messages."""
    traces = traces_at([path])
    if traces[0].header.onboard is None or traces[0].is_of_a_robot:
        return traces
    if files := robot_traces_in(traces[0].path.parent):
        return traces_at(files)
    raise traces[0].error("on board, the coordinator's trace holds no messages; give a robot's own trace instead")
