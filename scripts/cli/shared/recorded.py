"""What `report` and `export` draw, and what they say of it."""

from pathlib import Path

from swarmcbf.coordinator.records.traces.onboard_files import traces_at
from swarmcbf.coordinator.records.traces.onboard_restoring import latest_run
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.scenarios.errors import name_some


def traces_to_draw(paths: list[Path]) -> tuple[list[Trace], list[str]]:
    """With a note if any in the folders are left out. A file that the user has named never is."""
    found = traces_at(paths)
    traces = latest_run(found) if all(path.is_dir() for path in paths) else found
    if traces == found:
        return traces, []
    others = name_some(str(trace.path) for trace in found if trace not in traces)
    return traces, [f"only the latest run is drawn. Name the files of another to draw that: {others}"]


def notes_on(traces: list[Trace]) -> list[str]:
    """Once they have been read."""
    return [f"{trace.path}: {note}" if trace.is_of_a_robot else note for trace in traces for note in trace.notes()]
