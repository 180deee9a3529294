"""The report of a run: its figures and its page."""

from collections.abc import Sequence
from pathlib import Path

from swarmcbf.coordinator.pages.report.drawing import GIF_COMMENT, as_png, default_style, optional_picture
from swarmcbf.coordinator.pages.report.frame_log import FrameLog
from swarmcbf.coordinator.pages.report.page import render_page
from swarmcbf.coordinator.pages.templates import holds_picture
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.protocol.trace.records import RobotRecord
from swarmcbf.scenarios.errors import Notify

PAGE_MARKS = " · swarmcbf</title>".encode(), b'<header id="verdict"'


def report_files(
    frame_log: FrameLog,
    summary: Summary,
    trace: Trace | None,
    warn: Notify,
    step: int | None = None,
    robot: int | None = None,
    animation: bool = False,
    notes: Sequence[str] = (),
) -> dict[str, bytes]:
    """By name. The rounds of `robot` in `step` are drawn; by default, where μ was largest."""
    step = frame_log.busiest.step if step is None else step
    robot = frame_log.busiest.robot if robot is None else robot
    record = _record_of(trace, frame_log, step, robot) if trace and step >= trace.first_step else None
    pictures, gif = dict[str, bytes](), {}
    with optional_picture("the pictures", warn), default_style():
        from swarmcbf.coordinator.pages.report import charts, world_plots  # matplotlib is slow to load

        figures = {
            "snapshots": world_plots.snapshots(frame_log),
            "side": world_plots.side_views(frame_log),
            "clearance": charts.clearance(frame_log),
            "tracking": charts.tracking(frame_log),
            "slack": charts.slack(frame_log),
            "rounds": record and charts.rounds(record, frame_log.swarm.ids),
            "paths": world_plots.paths(frame_log),
        }
        pictures.update((name, as_png(figure)) for name, figure in figures.items() if figure)
        if animation:
            gif["animation.gif"] = world_plots.animation(frame_log)
    page = {"report.html": render_page(frame_log, summary, pictures, [f"Note: {note}." for note in notes]).encode()}
    return {f"{name}.png": picture for name, picture in pictures.items()} | page | gif


def is_ours(path: Path) -> bool:
    """Whether a file of a report is as we drew it."""
    if not path.is_file():
        return False
    content = path.read_bytes()
    if path.name == "animation.gif":
        return GIF_COMMENT in content
    if path.name == "report.html":
        return all(mark in content for mark in PAGE_MARKS) and content.rstrip().endswith(b"</html>")
    page = path.with_name("report.html")
    return is_ours(page) and holds_picture(page, content)


def _record_of(trace: Trace, frame_log: FrameLog, step: int, robot: int) -> RobotRecord | None:
    found = next((record for _, records in trace.steps([robot]) for record in records if record.step == step), None)
    return found and trace.checked(found, frame_log.swarm)
