"""swarmcbf export"""

from importlib.util import find_spec
from pathlib import Path

import click

from swarmcbf.cli.shared import options
from swarmcbf.scenarios.errors import InputError


@click.command()
@options.trace_argument
@click.option("--out", required=True, type=click.Path(path_type=Path), metavar="FILE.mcap", help="The file to write.")
@options.overwrite_option
@options.answering
def export(path: Path, out: Path, overwrite: bool) -> options.Answer:
    """Turn a trace into a file with a 3-D scene, for Foxglove."""
    if find_spec("foxglove") is None:
        raise InputError("export needs foxglove-sdk; install it with: pip install foxglove-sdk")
    from swarmcbf.cli.shared.recorded import notes_on, traces_to_draw
    from swarmcbf.coordinator.records.export.foxglove_file import export_trace

    traces, left_out = traces_to_draw([path])
    summary, name = export_trace(traces, out, overwrite), str(out).encode(errors="replace").decode()
    for note in left_out + notes_on(traces):
        options.warn(note)
    words = f"Wrote {name}: {summary.robots} robots, {summary.time:g} s. Open it in Foxglove, with a 3D panel.\n"
    return options.Answer(words, {"file": name, "robots": summary.robots, "steps": summary.steps}, 0)
