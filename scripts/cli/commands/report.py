"""swarmcbf report"""

from pathlib import Path

import click

from swarmcbf.cli.shared import options
from swarmcbf.scenarios.errors import InputError


@click.command()
@options.trace_argument
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", help="Where to write. [default: beside the trace]"
)
@options.overwrite_option
@click.option("--animate", is_flag=True, help="Also write animation.gif.")
@click.option("--step", type=click.IntRange(min=0), help="The step whose rounds are drawn. [default: the busiest]")
@click.option("--robot", metavar="ID", help="The robot whose rounds are drawn. [default: the busiest]")
@options.json_option
def report(
    path: Path, out: Path | None, overwrite: bool, animate: bool, step: int | None, robot: str | None, as_document: bool
) -> None:
    """Draw a trace: figures, and report.html with a player."""
    from swarmcbf.coordinator.documents import as_json
    from swarmcbf.coordinator.report.frames import FrameLog
    from swarmcbf.coordinator.report.writing import write_report
    from swarmcbf.coordinator.results.folder import REPORT_FILES, check_folder, claim_folder
    from swarmcbf.coordinator.scoring import verdict
    from swarmcbf.coordinator.traces.replay import robot_index
    from swarmcbf.coordinator.traces.restoring import rescore, swarm_in
    from swarmcbf.protocol.trace.reader import Trace

    trace = Trace(path)
    swarm, folder = swarm_in(trace), out or trace.path.parent
    # The report beside a run's own trace is drawn from it, so drawing it again loses nothing.
    overwrite |= trace.path.resolve() == (folder / "trace.mcap").resolve()
    check_folder(folder, REPORT_FILES, overwrite)
    close_up, frame_log = (step, None if robot is None else robot_index(swarm, robot)), FrameLog(swarm)
    summary = rescore(trace, swarm, [frame_log])
    if step is not None and step >= summary.steps:
        raise InputError(f"--step {step}: the trace has only {summary.steps} steps")
    if note := trace.ending_note():
        options.warn(note)
    written = write_report(
        frame_log, summary, claim_folder(folder, "", REPORT_FILES, overwrite), trace, close_up, animate
    )
    files = [str(file) for file in written]
    words = "\n".join([verdict.headline(summary), *files, ""])
    click.echo(as_json({"summary": summary, "files": files}) if as_document else words, nl=False)
