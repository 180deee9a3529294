"""swarmcbf run"""

from pathlib import Path

import click

from swarmcbf.cli import options


@click.command()
@options.scenario_argument
@options.engine_option("processes")
@options.out_option
@options.overwrite_option
@click.option("--no-report", is_flag=True, help="Draw no pictures.")
@options.set_option
@options.json_option
def run(
    source: str,
    engine: str,
    out: Path | None,
    overwrite: bool,
    no_report: bool,
    overrides: tuple[str, ...],
    as_document: bool,
) -> int:
    """Run a swarm on this machine. SCENARIO is a file or a built-in name."""
    from swarmcbf.cli.conduct import conduct
    from swarmcbf.coordinator.engines import prepare_engine

    swarm = options.open_swarm(source, overrides)
    return conduct(swarm, prepare_engine(swarm, engine), out, overwrite, not no_report, as_document)
