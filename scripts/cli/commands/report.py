"""swarmcbf report"""

from pathlib import Path

import click

from swarmcbf.cli.shared import options
from swarmcbf.scenarios.errors import InputError, RunError


@click.command()
@options.trace_argument
@click.argument("more", metavar="[TRACE]...", nargs=-1, type=click.Path(path_type=Path))
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", help="Where to write. [default: beside the trace]"
)
@options.overwrite_option
@click.option("--animate", is_flag=True, help="Also write animation.gif.")
@click.option("--step", type=click.IntRange(min=0), help="The step whose rounds are drawn. [default: the busiest]")
@click.option("--robot", metavar="ID", help="The robot whose rounds are drawn. [default: the busiest]")
@options.json_option
def report(
    path: Path,
    more: tuple[Path, ...],
    out: Path | None,
    overwrite: bool,
    animate: bool,
    step: int | None,
    robot: str | None,
    as_document: bool,
) -> None:
    """Draw a trace: figures, and report.html with a player.

    The traces that robots wrote on board, or the folders that hold them, give one report together.
    """
    from swarmcbf.coordinator.documents import as_json
    from swarmcbf.coordinator.report.frame_log import FrameLog
    from swarmcbf.coordinator.report.writing import report_files
    from swarmcbf.coordinator.results.folder import REPORT_FILES, ResultFolder
    from swarmcbf.coordinator.scoring import verdict
    from swarmcbf.coordinator.traces.onboard_files import start_of, traces_at
    from swarmcbf.coordinator.traces.onboard_restoring import judged
    from swarmcbf.coordinator.traces.replay import robot_index
    from swarmcbf.coordinator.traces.restoring import swarm_in

    trace = (traces := traces_at([path, *more]))[0]
    swarm, folder = swarm_in(trace), out or (path if path.is_dir() else trace.path.parent)
    # The report beside a run's own trace is drawn from it, so drawing it again loses nothing.
    is_its_own = trace.path.resolve() == (folder / "trace.mcap").resolve()
    is_its_own |= bool(start_of(trace)) and out is None and not (folder / "trace.mcap").exists()
    replaced = REPORT_FILES + ("animation.gif",) * (overwrite and not is_its_own)
    results = ResultFolder(folder, "", replaced, overwrite or is_its_own)
    close_up, frame_log = (step, None if robot is None else robot_index(swarm, robot)), FrameLog(swarm)
    summary = judged(traces, swarm, [frame_log])
    if step is not None and step >= summary.steps:
        raise InputError(f"--step {step}: the trace has only {summary.steps} steps")
    for one in traces:
        if note := one.ending_note():
            options.warn(f"{one.path}: {note}" if start_of(one) else note)
    written = report_files(frame_log, summary, None if trace.header.onboard else trace, _refuse, close_up, animate)
    results.claim(written)
    if close_up != (None, None) and "rounds.png" not in written:
        options.warn("rounds.png is not drawn: the trace has no rounds of primal or admm for that robot and step")
    files = [str(folder / name).encode(errors="replace").decode() for name in written]
    words = "\n".join([verdict.headline(summary), *files, ""])
    click.echo(as_json({"summary": summary, "files": files}).encode() if as_document else words, nl=False)


def _refuse(problem: str) -> None:
    """Here the pictures are the result, so an earlier report is better than one without them."""
    raise RunError(problem)
