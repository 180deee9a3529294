"""Writes the report of a run: its figures and its page."""

import warnings
from pathlib import Path

from swarmcbf.coordinator.report import charts, world_plots
from swarmcbf.coordinator.report.frames import FrameLog
from swarmcbf.coordinator.report.page import render_page
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.protocol.trace.records import RobotRecord


def write_report(
    frame_log: FrameLog,
    summary: Summary,
    folder: Path,
    trace: Trace | None,
    close_up: tuple[int | None, int | None] = (None, None),
    animation: bool = False,
) -> list[Path]:
    """`close_up` is the step and the robot whose rounds are drawn; by default, where μ was largest."""
    notes = [f"Note: {note}."] if trace and trace.whole_steps and (note := trace.ending_note()) else []
    step, robot = (
        busiest if chosen is None else chosen for chosen, busiest in zip(close_up, frame_log.busiest[1:], strict=True)
    )
    record = _record_of(trace, frame_log, step, robot) if trace else None
    figures = {
        "snapshots": world_plots.snapshots(frame_log),
        "clearance": charts.clearance(frame_log),
        "tracking": charts.tracking(frame_log),
        "slack": charts.slack(frame_log),
        "rounds": record and charts.rounds(record, frame_log.swarm.ids),
        "paths": world_plots.paths(frame_log),
    }
    written = []
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page shows such names in full
        for name, figure in figures.items():
            if figure:
                written.append(folder / f"{name}.png")
                figure.savefig(written[-1], dpi=100)
    (folder / "report.html").write_text(render_page(frame_log, summary, written, notes), encoding="utf-8")
    written.append(folder / "report.html")
    if animation:
        written.append(folder / "animation.gif")
        world_plots.animate(frame_log, written[-1])
    return written


def _record_of(trace: Trace, frame_log: FrameLog, step: int, robot: int) -> RobotRecord | None:
    found = next((record for _, records in trace.steps([robot]) for record in records if record.step == step), None)
    return found and trace.checked(found, frame_log.swarm)
