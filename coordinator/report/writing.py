"""The report of a run: its figures and its page."""

from swarmcbf.coordinator.report.drawing import as_png, default_style, optional_picture
from swarmcbf.coordinator.report.frame_log import FrameLog
from swarmcbf.coordinator.report.page import render_page
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.protocol.trace.records import RobotRecord
from swarmcbf.scenarios.errors import Notify


def report_files(
    frame_log: FrameLog,
    summary: Summary,
    trace: Trace | None,
    warn: Notify,
    close_up: tuple[int | None, int | None] = (None, None),
    animation: bool = False,
) -> dict[str, bytes]:
    """By name. `close_up` is the step and the robot whose rounds are drawn; by default, where μ was largest."""
    notes = [f"Note: {note}."] if trace and trace.whole_steps and (note := trace.ending_note()) else []
    step, robot = (
        busiest if chosen is None else chosen for chosen, busiest in zip(close_up, frame_log.busiest[1:], strict=True)
    )
    record = _record_of(trace, frame_log, step, robot) if trace else None
    pictures, film = dict[str, bytes](), {}
    with optional_picture("the pictures", warn), default_style():
        from swarmcbf.coordinator.report import charts, world_plots  # matplotlib is slow to load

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
        film = {"animation.gif": world_plots.animation(frame_log)} if animation else {}
    page = {"report.html": render_page(frame_log, summary, pictures, notes).encode()}
    return {f"{name}.png": picture for name, picture in pictures.items()} | page | film


def _record_of(trace: Trace, frame_log: FrameLog, step: int, robot: int) -> RobotRecord | None:
    found = next((record for _, records in trace.steps([robot]) for record in records if record.step == step), None)
    return found and trace.checked(found, frame_log.swarm)
