"""Writes the report of a run: its figures and its page."""

import warnings
from pathlib import Path

from swarmcbf.coordinator.report import charts, stage
from swarmcbf.coordinator.report.film import Film
from swarmcbf.coordinator.report.page import render_page
from swarmcbf.coordinator.summary import Summary
from swarmcbf.protocol.records import RobotRecord
from swarmcbf.protocol.trace_reader import Trace


def write_report(
    film: Film,
    summary: Summary,
    folder: Path,
    trace: Trace | None,
    close_up: tuple[int | None, int | None] = (None, None),
    animation: bool = False,
) -> list[Path]:
    """`close_up` is the step and the robot whose rounds are drawn; by default, where μ was largest."""
    notes = [f"Note: {note}."] if trace and trace.whole_steps and (note := trace.ending_note()) else []
    step, robot = (
        busiest if chosen is None else chosen for chosen, busiest in zip(close_up, film.busiest[1:], strict=True)
    )
    record = _record_of(trace, film, step, robot) if trace else None
    figures = {
        "snapshots": stage.snapshots(film),
        "clearance": charts.clearance(film),
        "slack": charts.slack(film),
        "rounds": record and charts.rounds(record, film.swarm.ids),
        "paths": stage.paths(film),
    }
    written = []
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page shows such names in full
        for name, figure in figures.items():
            if figure:
                written.append(folder / f"{name}.png")
                figure.savefig(written[-1], dpi=100)
    (folder / "report.html").write_text(render_page(film, summary, written, notes), encoding="utf-8")
    written.append(folder / "report.html")
    if animation:
        written.append(folder / "animation.gif")
        stage.animate(film, written[-1])
    return written


def _record_of(trace: Trace, film: Film, step: int, robot: int) -> RobotRecord | None:
    found = next((record for _, records in trace.steps([robot]) for record in records if record.step == step), None)
    return found and trace.checked(found, film.swarm)
