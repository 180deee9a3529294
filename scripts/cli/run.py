"""swarmcbf run"""

from typing import Any

import click

from swarmcbf.cli import options


@click.command()
@options.scenario_argument
@options.engine_option("processes")
@options.run_options
def run(
    source: str, engine: str, overrides: tuple[str, ...], trace: bool | None, realtime: bool, **results: Any
) -> int:
    """Run a swarm on this machine. SCENARIO is a file or a built-in name."""
    from swarmcbf.cli.conduct import conduct
    from swarmcbf.coordinator.engine import Wishes
    from swarmcbf.coordinator.engines import prepare_engine
    from swarmcbf.coordinator.results import records_by_default
    from swarmcbf.scenarios.errors import naming

    swarm = options.open_swarm(source, overrides)
    trace = records_by_default(swarm, engine) if trace is None else trace
    with naming(source):
        prepared = prepare_engine(swarm, engine, Wishes(trace, realtime, options.notify))
    return conduct(swarm, prepared, trace, **results)
