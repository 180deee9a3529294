"""swarmcbf coordinator"""

from pathlib import Path
from typing import Any

import click

from swarmcbf.cli.shared import options


@click.command(cls=options.RunCommand)
@options.scenario_argument
@click.option("--bind", required=True, metavar="ADDR", help="The HOST:PORT to listen on.")
@options.security_options
@click.option("--wait", type=options.Positive(), default=60, show_default=True, help="Seconds to wait for the agents.")
@click.option("--allow-missing", is_flag=True, help="Then start without those that have not joined, as parked.")
@options.run_options
def coordinator(
    source: str,
    bind: str,
    keys: Path | None,
    insecure: bool,
    wait: float,
    allow_missing: bool,
    overrides: tuple[str, ...],
    trace: bool | None,
    realtime: bool,
    **results: Any,
) -> int:
    """Run SCENARIO with agents that are started by hand, on any machines."""
    from swarmcbf.cli.shared.running import run_and_report
    from swarmcbf.coordinator.engines.base import RunOptions
    from swarmcbf.coordinator.engines.lan import joined_swarm, open_hub
    from swarmcbf.coordinator.network.launcher import check_distributable
    from swarmcbf.protocol.wire.addresses import resolved
    from swarmcbf.scenarios.errors import naming

    swarm, address = options.open_swarm(source, overrides), resolved(bind)
    how = RunOptions(trace is not False, realtime, options.notify, options.warn, results.pop("forever"))
    with naming(source):
        check_distributable(swarm)
    with open_hub(swarm, address, options.security(keys, insecure, None, address), how) as hub:
        return run_and_report(swarm, joined_swarm(swarm, hub, how, wait, allow_missing), how, **results)
