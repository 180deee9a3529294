"""`run --onboard`: the robots as processes on this machine, or as a simulation in this one."""

import contextlib
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.agents.onboard.process.launched_robot import run_robot
from swarmcbf.agents.onboard.process.robot_loop import RobotOptions
from swarmcbf.agents.plants.simulated import movers_on_their_paths
from swarmcbf.agents.system.children import Child
from swarmcbf.agents.system.forking import starting
from swarmcbf.coordinator.engines.base import RunOptions
from swarmcbf.coordinator.engines.choice import check_engine_name
from swarmcbf.coordinator.engines.network import launcher
from swarmcbf.coordinator.onboard.fleet import Fleet, OpenFleet
from swarmcbf.coordinator.onboard.remote_fleet import listening
from swarmcbf.coordinator.onboard.simulation import Simulation
from swarmcbf.protocol.trace.parts import bound_for
from swarmcbf.protocol.wire.sockets import Security
from swarmcbf.scenarios.errors import InputError, Notify, RunError, SwarmError
from swarmcbf.scenarios.plugins.registry import sources_used
from swarmcbf.scenarios.swarm import Swarm

STOPPING_TIME = 30.0  # s for all robots to brake and close their traces


def local_fleet(swarm: Swarm, engine: str, realtime: bool, plant: str | None = None) -> OpenFleet:
    """Refuses at once what the engine cannot run."""
    check_engine_name(engine)
    if engine == "processes":
        launcher.check_launchable(swarm)
        return partial(_launched, swarm, plant)
    if plant or realtime:
        raise InputError(
            "on board, the engine inline simulates its own bodies and clocks; "
            "for a plant or real time, use --engine processes"
        )
    return partial(_simulated, swarm)


@contextlib.contextmanager
def _simulated(swarm: Swarm, options: RunOptions, traces: Callable[[], Path]) -> Iterator[Fleet]:
    movers_on_their_paths(swarm, 0.0)  # refuses one without a path
    with contextlib.closing(Simulation(Membership(swarm), options, traces() if options.record else None)) as fleet:
        yield fleet


@contextlib.contextmanager
def _launched(swarm: Swarm, plant: str | None, options: RunOptions, traces: Callable[[], Path]) -> Iterator[Fleet]:
    membership = Membership(swarm)
    with (
        starting(run_robot.__module__, bool(plant or sources_used(swarm.scenario))) as start,
        launcher.private_folder() as folder,
        listening(membership, launcher.private_address(folder, "hub"), Security(), options) as fleet,
        launcher.robot_processes(swarm, start, folder, STOPPING_TIME) as processes,
    ):
        for robot, process in enumerate(processes):
            bind = launcher.private_address(folder, str(robot))
            process.send(partial(run_robot, robot, swarm.scenario, list(swarm.trackers), plant, bind))
        addresses = [*map(_address_of, swarm.ids, processes), fleet.sockets.address]
        membership.addresses = {peer: addresses[peer] for peer in membership.witnesses}
        fleet.epoch = None if plant else time.time() + membership.terms.silence  # no witness serves before
        trace_folder = traces().absolute() if options.record else None
        bound = bound_for(options.forever, sharers=swarm.size)
        make_options = partial(RobotOptions, forever=True, traces=trace_folder, trace_bound=bound, epoch=fleet.epoch)
        for process in processes:
            process.send((membership.addresses, make_options))
        fleet.check = partial(_check_alive, dict(zip(swarm.ids, processes, strict=True)), options.warn)
        fleet.start(is_simulated=plant is None)
        yield fleet


def _address_of(name: str, process: Child) -> str:
    if isinstance(answer := process.receive(), SwarmError):
        raise type(answer)(f"robot {name} could not start: {answer}")
    return str(answer)


def _check_alive(living: dict[str, Child], warn: Notify) -> None:
    for name in [name for name, process in living.items() if process.has_ended()]:
        warn(f"the process of robot {name} has ended: {living.pop(name).receive()}")
    if not living:
        raise RunError("every robot has been lost")
