"""swarmcbf keys"""

from pathlib import Path

import click

from swarmcbf.cli.shared import options


@click.command()
@options.scenario_argument
@click.option("--out", type=click.Path(path_type=Path), default="keys", show_default=True, metavar="DIR")
def keys(source: str, out: Path) -> None:
    """Make CURVE keys for the coordinator and for each robot of SCENARIO."""
    from swarmcbf.protocol.wire.keys import make_keys
    from swarmcbf.scenarios.files.loading import load_scenario

    files = make_keys(out, [robot.id for robot in load_scenario(source).robots])
    click.echo(f"Wrote {files[0]} and a file for each robot, such as {files[1]}.")
    click.echo("Each is secret. Copy it to its own machine only, and pass it with --keys.")
