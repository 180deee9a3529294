"""swarmcbf robot"""

import os
import sys
from contextlib import closing, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

import click

from swarmcbf.cli.shared import options
from swarmcbf.scenarios.compiling.loops import load_loops
from swarmcbf.scenarios.errors import InputError, naming, suggest

if TYPE_CHECKING:
    from swarmcbf.scenarios.swarm import Swarm


@click.command()
@options.scenario_argument
@click.option("--id", "name", required=True, help="The robot's id in the scenario.")
@click.option(
    "--plant", metavar="ros2|MODULE:CLASS", help="Its body: over ROS 2, or your own Plant. [default: a simulation]"
)
@click.option(
    "--bind",
    metavar="ADDR",
    help="The HOST:PORT to listen on. [default: its address in onboard.witnesses, or else a free port]",
)
@click.option("--advertise", metavar="ADDR", help="The HOST:PORT that neighbours connect to, if not that of --bind.")
@options.security_options
@click.option("--add", is_flag=True, help="Join from where the robot stands now, if it was absent or has been moved.")
@click.option("--forever", is_flag=True, help="Go on after all have arrived, until Ctrl-C.")
@options.state_option
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", help="The folder for its trace. [default: runs/robots]"
)
@click.option(
    "--trace/--no-trace", default=True, help="Record a trace. Under --forever, the newest 500 MB stay. [default: yes]"
)
@options.set_option
def robot(
    source: str,
    name: str,
    plant: str | None,
    bind: str | None,
    advertise: str | None,
    keys: Path | None,
    insecure: bool,
    add: bool,
    forever: bool,
    state: Path | None,
    out: Path | None,
    trace: bool,
    overrides: tuple[str, ...],
) -> int:
    """Run one robot of SCENARIO on board, with no need of a coordinator."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # read when NumPy loads
    from swarmcbf.agents.onboard.membership import Membership
    from swarmcbf.agents.onboard.process.addresses import bind_address, reachable, resolve_witnesses
    from swarmcbf.agents.onboard.process.mail_sockets import MailSockets
    from swarmcbf.agents.onboard.process.robot_loop import RobotLoop, RobotOptions
    from swarmcbf.agents.onboard.process.state_file import StateFile, state_file_for
    from swarmcbf.agents.plants.choice import plant_named
    from swarmcbf.agents.plants.connection import connected
    from swarmcbf.agents.plants.own_body import OwnBody, swarm_of_one
    from swarmcbf.protocol.documents import listing
    from swarmcbf.protocol.trace.parts import bound_for
    from swarmcbf.protocol.wire.sockets import Sockets

    with redirect_stdout(sys.stderr):  # users' code may print
        swarm = options.open_swarm(source, overrides, onboard=True)
    membership = Membership(swarm)
    with naming(source):
        number = _checked_robot(swarm, name, plant)
        resolve_witnesses(membership)
    bind = bind_address(membership, number, bind)
    security = options.security(keys, insecure, name, bind, *membership.addresses.values())
    load_loops()
    traces = (out or Path("runs", "robots")) if trace else None
    kept = state_file_for(state, forever, membership, number, plant is None, options.warn)
    how = RobotOptions(add, forever, traces, bound_for(forever), kept, notify=options.notify, warn=options.warn)
    with redirect_stdout(sys.stderr), closing(kept), closing(Sockets(security)) as sockets:
        mail = MailSockets(sockets, membership, number, bind, options.warn)
        mail.address = reachable(membership, mail.address, advertise, security)
        alone = swarm_of_one(swarm, number)
        made = None if plant is None else plant_named(plant, alone, options.warn, is_onboard=True)
        with connected(lambda: alone, made) as connection:
            loop = RobotLoop(membership, number, OwnBody(swarm, number, connection), mail, how)
            options.notify(f"robot {name} listens on {mail.address}")
            if isinstance(kept, StateFile):
                options.notify(f"it {'goes on from' if kept.state.robot else 'keeps'} its state in {kept.path}")
            ending = loop.run()
    rows = {"trace": str(loop.trace.path)} if loop.trace and loop.trace.path else {}
    click.echo(listing([loop.reporter.verdict(ending)], rows), nl=False)
    return int(loop.reporter.has_failed(ending))


def _checked_robot(swarm: "Swarm", name: str, plant: str | None) -> int:
    from swarmcbf.scenarios.schema import Faults

    if name not in swarm.index:
        raise InputError(f"--id: there is no robot {name!r}; {suggest(name, swarm.ids)}")
    if swarm.scenario.faults != Faults():
        raise InputError("faults: only the inline engine simulates faults; use run --onboard --engine inline")
    if swarm.movers and plant is None:
        raise InputError(
            "movers: robots that start by themselves share no clock by which to simulate them; "
            "use run --onboard, or a --plant that senses them"
        )
    return swarm.index[name]
