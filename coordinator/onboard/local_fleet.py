"""`run --onboard`: the robots as processes on this machine, or as a simulation in this one."""

import contextlib
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import msgspec

from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.agents.onboard.process import launched_robot
from swarmcbf.agents.onboard.process.launched_robot import LaunchSettings, Readiness, Start
from swarmcbf.agents.plants.simulated import movers_on_their_paths
from swarmcbf.agents.system.children import Child, cause_of_exit, start_child
from swarmcbf.agents.system.interrupts import uninterrupted
from swarmcbf.coordinator.engines.base import RunOptions
from swarmcbf.coordinator.engines.choice import check_engine_name
from swarmcbf.coordinator.engines.network.launcher import check_launchable, private_address
from swarmcbf.coordinator.onboard.fleet import Fleet, OpenFleet
from swarmcbf.coordinator.onboard.remote_fleet import listening
from swarmcbf.coordinator.onboard.simulation import Simulation
from swarmcbf.protocol.trace.parts import bound_for
from swarmcbf.protocol.wire.sockets import Security
from swarmcbf.scenarios.errors import InputError, Notify, RunError, printable
from swarmcbf.scenarios.plugins.registry import sources_used

STOPPING_TIME = 30.0  # s for all robots to brake and close their traces


def local_fleet(membership: Membership, engine: str, realtime: bool, plant: str | None = None) -> OpenFleet:
    """Refuses at once what the engine cannot run."""
    check_engine_name(engine)
    if engine == "processes":
        check_launchable(membership.swarm)
        return partial(_launched, membership, plant)
    if plant or realtime:
        raise InputError(
            "on board, the engine inline simulates its own bodies and clocks; "
            "for a plant or real time, use --engine processes"
        )
    return partial(_simulated, membership)


@contextlib.contextmanager
def _simulated(membership: Membership, options: RunOptions, traces: Callable[[], Path]) -> Iterator[Fleet]:
    movers_on_their_paths(membership.swarm, 0.0)  # refuses one without a path
    with contextlib.closing(Simulation(membership, options, traces() if options.record else None)) as simulation:
        yield simulation


@contextlib.contextmanager
def _launched(
    membership: Membership, plant: str | None, options: RunOptions, traces: Callable[[], Path]
) -> Iterator[Fleet]:
    swarm, children = membership.swarm, list[Child]()
    with contextlib.ExitStack() as stack:
        private = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="swarmcbf-", ignore_cleanup_errors=True)))
        stack.callback(_dismiss, children)
        fleet = stack.enter_context(listening(membership, private_address(private, "hub"), Security(), options))
        plugins = sources_used(swarm.scenario)
        has_users_code = bool(plugins or plant)
        for name in swarm.ids:
            with uninterrupted():
                children.append(start_child(f"robot {name!r}", launched_robot.__name__, has_users_code=has_users_code))
        for robot, child in enumerate(children):
            route, bind = swarm.route_to_send(robot), private_address(private, str(robot))
            _tell(child, LaunchSettings(robot, swarm.scenario, list(swarm.trackers), route, plugins, plant, bind))
        addresses = [*map(_address_of, swarm.ids, children), fleet.sockets.address]
        membership.addresses = {peer: addresses[peer] for peer in membership.witnesses}
        fleet.epoch = None if plant else time.time() + membership.terms.silence  # no witness serves before
        start = Start(membership.addresses, fleet.epoch, str(traces().absolute()) if options.record else None)
        start.trace_bound = bound_for(options.forever, sharers=swarm.size)
        for child in children:
            _tell(child, start)
        fleet.check = partial(_check_alive, dict(zip(swarm.ids, children, strict=True)), options.warn)
        fleet.start(is_simulated=plant is None)
        yield fleet


def _tell(child: Child, line: LaunchSettings | Start) -> None:
    assert child.stdin
    with contextlib.suppress(OSError):  # its answer says why
        child.stdin.write(msgspec.json.encode(line) + b"\n")
        child.stdin.flush()


def _answer_of(child: Child) -> Readiness:
    assert child.stdout
    if line := child.stdout.readline():
        return msgspec.json.decode(line, type=Readiness)
    return Readiness(failure=cause_of_exit(child.wait()))


def _address_of(name: str, child: Child) -> str:
    if (answer := _answer_of(child)).failure:
        raise (InputError if answer.is_bad_input else RunError)(
            f"robot {name} could not start: {printable(answer.failure)}"
        )
    return answer.address


def _check_alive(children: dict[str, Child], warn: Notify) -> None:
    for name in [name for name, child in children.items() if child.poll() is not None]:
        warn(f"the process of robot {name} has ended: {printable(_answer_of(children.pop(name)).failure)}")
    if not children:
        raise RunError("every robot has been lost")


def _dismiss(children: list[Child]) -> None:
    """Each brakes and closes its trace. One that was paused would never do so."""
    deadline = time.monotonic() + STOPPING_TIME
    with uninterrupted():
        for child in children:
            with contextlib.suppress(OSError):
                assert child.stdin
                child.stdin.close()
        for child in children:
            with contextlib.suppress(subprocess.TimeoutExpired):
                child.wait(max(deadline - time.monotonic(), 0))
            child.kill()
            child.wait()
            assert child.stdout
            child.stdout.close()
