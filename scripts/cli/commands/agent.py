"""swarmcbf agent"""

import os
from pathlib import Path

import click

from swarmcbf.cli.shared import options


@click.command()
@click.option("--id", "robot", required=True, help="The robot's id in the coordinator's scenario.")
@click.option("--coordinator", required=True, metavar="ADDR", help="The coordinator's HOST:PORT.")
@click.option(
    "--bind",
    metavar="ADDR",
    help="The HOST:PORT to listen on for neighbours. [default: a free port, on the coordinator's network]",
)
@click.option("--advertise", metavar="ADDR", help="The HOST:PORT that neighbours connect to, if not that of --bind.")
@options.security_options
@options.plugin_option
@click.option(
    "--wait", type=options.Positive(), default=300, show_default=True, help="Seconds to wait for the coordinator."
)
def agent(
    robot: str,
    coordinator: str,
    bind: str | None,
    advertise: str | None,
    keys: Path | None,
    insecure: bool,
    wait: float,
) -> None:
    """Run one robot's controller, as a member of a coordinator's swarm."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # read when NumPy loads
    from swarmcbf.agents.process.main_loop import serve
    from swarmcbf.agents.process.uplink import AgentConfig
    from swarmcbf.protocol.wire import addresses

    coordinator = addresses.resolved(coordinator)
    bind = bind and addresses.resolved(bind)
    advertise = advertise and addresses.resolved(advertise)
    given = [address for address in (coordinator, bind) if address]
    security = options.security(keys, insecure, robot, *given)
    bind = bind or addresses.inbox_toward(coordinator)
    serve(AgentConfig(robot, coordinator, bind, advertise, wait, security, notify=options.notify))
