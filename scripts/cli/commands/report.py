"""swarmcbf report"""

import os
from pathlib import Path

import click

from swarmcbf.cli.shared import options
from swarmcbf.scenarios.errors import InputError, RunError

MOST_NOTES = 5  # on the page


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
@options.answering
def report(
    path: Path,
    more: tuple[Path, ...],
    out: Path | None,
    overwrite: bool,
    animate: bool,
    step: int | None,
    robot: str | None,
) -> options.Answer:
    """Draw a trace: figures, and report.html with a player.

    The traces that robots wrote on board, or the folders that hold them, give one report together.
    The exit status is 1 unless the run was a success.
    """
    from swarmcbf.cli.shared.recorded import notes_on, traces_to_draw
    from swarmcbf.coordinator.pages.report.frame_log import FrameLog
    from swarmcbf.coordinator.pages.report.writing import is_ours, report_files
    from swarmcbf.coordinator.records.results.folder import REPORT_FILES, ResultFolder
    from swarmcbf.coordinator.records.traces.onboard_files import run_traces_in
    from swarmcbf.coordinator.records.traces.onboard_restoring import as_partial, judged
    from swarmcbf.coordinator.records.traces.replay import robot_index
    from swarmcbf.coordinator.records.traces.restoring import swarm_in
    from swarmcbf.coordinator.scoring import verdict

    traces, left_out = traces_to_draw([path, *more])
    trace = traces[0]
    swarm, folder = swarm_in(trace), out or (path if path.is_dir() else trace.path.parent)
    # The report beside a trace is drawn from it, so drawing it again loses nothing.
    runs = [file.resolve() for file in run_traces_in(folder)]
    is_its_own = trace.path.resolve() in runs or (trace.is_of_a_robot and out is None and not runs)
    names: tuple[str, ...] = REPORT_FILES
    if animate or (overwrite and not is_its_own):
        names += ("animation.gif",)
    ResultFolder(folder, "", names, overwrite or is_its_own)  # it refuses before the work
    index = None if robot is None else robot_index(swarm, robot)
    frame_log = FrameLog(swarm)
    summary = judged(traces, swarm, [frame_log])
    if left_out:
        summary = as_partial(summary)
    if step is not None and step not in frame_log.steps:
        raise InputError(f"--step {step}: the trace has only {summary.steps} steps, from step {frame_log.steps.start}")
    for note in (notes := left_out + notes_on(traces)):
        options.warn(note)
    if runs and is_its_own and trace.part_note():  # the run's own report shows all of it, and cannot be drawn again
        folder /= "partial"
    with_rounds = None if trace.header.onboard else trace
    written = report_files(frame_log, summary, with_rounds, _refuse, step, index, animate, notes[:MOST_NOTES])
    for file in (folder / name for name in names):
        is_unchanged = file.is_file() and file.read_bytes() == written.get(file.name)
        if os.path.lexists(file) and not (overwrite or is_unchanged or is_ours(file)):
            raise InputError(f"{file} is not known as a part of our report; choose another --out, or give --overwrite")
    ResultFolder(folder, "", names, overwrite=True).claim(written)
    if (step is not None or robot is not None) and "rounds.png" not in written:
        options.warn("rounds.png is not drawn: the trace has no rounds of primal or admm for that robot and step")
    files = [str(folder / name).encode(errors="replace").decode() for name in written]
    words = "\n".join([verdict.headline(summary), *files, ""])
    return options.Answer(words, {"summary": summary, "files": files}, 0 if summary.success else 1)


def _refuse(problem: str) -> None:
    """Here the pictures are the result, so an earlier report is better than one without them."""
    raise RunError(problem)
