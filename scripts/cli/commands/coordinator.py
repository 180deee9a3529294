"""swarmcbf coordinator"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from swarmcbf.cli.shared import options
from swarmcbf.scenarios.compiling.loops import load_loops
from swarmcbf.scenarios.errors import InputError, naming

if TYPE_CHECKING:
    from swarmcbf.cli.shared.running import Runner
    from swarmcbf.scenarios.swarm import Swarm


@click.command(cls=options.RunCommand)
@options.scenario_argument
@click.option("--bind", metavar="ADDR", help="The HOST:PORT to listen on. On board, only a witness listens.")
@options.security_options
@click.option("--wait", type=options.Positive(), default=60, show_default=True, help="Seconds to wait for the agents.")
@click.option("--allow-missing", is_flag=True, help="After --wait, start anyway. Missing robots count as parked.")
@options.state_option
@options.run_options
def coordinator(
    source: str,
    bind: str | None,
    keys: Path | None,
    insecure: bool,
    wait: float,
    allow_missing: bool,
    state: Path | None,
    overrides: tuple[str, ...],
    trace: bool | None,
    realtime: bool,
    onboard: bool,
    plant: str | None,
    **results: Any,
) -> options.Answer:
    """Run SCENARIO with agents that are started by hand, on any machines.

    With --onboard, join robots that run by themselves: watch, record and dispatch them, and pass on orders.
    """
    from swarmcbf.cli.shared.running import coordinated, run_and_report
    from swarmcbf.coordinator.engines.base import RunOptions
    from swarmcbf.coordinator.engines.lan import joined_swarm
    from swarmcbf.coordinator.engines.network.hub import Hub
    from swarmcbf.coordinator.engines.network.launcher import check_distributable
    from swarmcbf.protocol.wire.addresses import resolved

    if bind is None and not onboard:
        raise click.MissingParameter(ctx=click.get_current_context(), param_hint="'--bind'", param_type="option")
    if state and not onboard:
        raise InputError("--state: only a coordinator of robots on board keeps anything; give --onboard")
    swarm = options.open_swarm(source, overrides, onboard)
    how = RunOptions(trace is not False, realtime, options.notify, options.warn, results.pop("forever"))
    with naming(source):
        check_distributable(swarm)
    load_loops()
    if onboard:
        if plant:
            raise InputError("--plant: on board, each robot has its own; give it to swarmcbf robot")
        if allow_missing:
            raise InputError("--allow-missing: on board, robots start in any order, and nobody waits for all of them")
        return run_and_report(
            swarm, _joining(source, swarm, bind, keys, insecure, wait, state), how, is_onboard=True, **results
        )
    address = resolved(bind or "")
    with Hub(swarm, address, options.security(keys, insecure, None, address), how.record, how.notify) as hub:
        runner = coordinated(swarm, joined_swarm(swarm, hub, how, wait, allow_missing), plant)
        return run_and_report(swarm, runner, how, **results)


def _joining(
    source: str, swarm: "Swarm", bind: str | None, keys: Path | None, insecure: bool, wait: float, state: Path | None
) -> "Runner":
    from swarmcbf.agents.onboard.membership import Membership
    from swarmcbf.agents.onboard.process.addresses import bind_address, resolve_witnesses
    from swarmcbf.coordinator.onboard.remote_fleet import joined
    from swarmcbf.coordinator.records.results.saved_run import watch_into

    membership = Membership(swarm)
    with naming(source):
        resolve_witnesses(membership)
    is_witness = membership.coordinator in membership.witnesses
    address = bind_address(membership, membership.coordinator, bind) if is_witness else None
    security = options.security(keys, insecure, None, *membership.addresses.values(), *filter(None, [address]))
    return partial(watch_into, swarm, lambda how, _: joined(membership, address, security, how, wait, state))
