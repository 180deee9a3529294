"""Starts a robot process for each robot on this machine, and leaves nothing behind."""

import contextlib
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from urllib.parse import quote

import zmq

from swarmcbf.agents.negotiation.relay import check_relayed_values
from swarmcbf.agents.process.launched_agent import run_agent
from swarmcbf.agents.system.children import FAILED, Child
from swarmcbf.agents.system.forking import Start, starting
from swarmcbf.agents.system.interrupts import uninterrupted
from swarmcbf.coordinator.engines.network.hub import Hub
from swarmcbf.protocol.wire.sockets import Security
from swarmcbf.scenarios.errors import InputError, Notify, RunError, ignore, name_some
from swarmcbf.scenarios.plugins.registry import sources_used
from swarmcbf.scenarios.schema import Faults
from swarmcbf.scenarios.swarm import Swarm

MAX_PROCESSES = 250
LONGEST_SOCKET_PATH = 100
START_TIME = 30.0  # s, and one more for each robot


def check_distributable(swarm: Swarm) -> None:
    if swarm.scenario.control.method == "central":
        raise InputError('control.method: "central" solves the whole swarm in one place; use --engine inline')
    if swarm.scenario.faults != Faults():
        raise InputError("faults: only the inline engine simulates faults; use run --engine inline")
    check_relayed_values(swarm, "or use run --engine inline")


def check_launchable(swarm: Swarm) -> None:
    check_distributable(swarm)
    sources_used(swarm.scenario)
    if swarm.size > MAX_PROCESSES:
        raise InputError(
            f"robots: {swarm.size:,} is past the limit of {MAX_PROCESSES} robot processes on one machine; "
            "use --engine inline"
        )


@contextlib.contextmanager
def private_folder() -> Iterator[Path]:
    folder = tempfile.TemporaryDirectory(prefix="swarmcbf-", ignore_cleanup_errors=True)
    try:
        yield Path(folder.name)
    finally:
        with uninterrupted():
            folder.cleanup()


def private_address(folder: Path, name: str) -> str:
    """A socket file that only this user can reach, or else a free port on loopback."""
    if zmq.has("ipc") and len(os.fsencode(folder / "hub")) <= LONGEST_SOCKET_PATH:
        return f"ipc://{folder / name}"
    return "tcp://127.0.0.1:0"


@contextlib.contextmanager
def robot_processes(swarm: Swarm, start: Start, folder: Path, stopping_time: float) -> Iterator[list[Child]]:
    """Each waits to be sent its function. After the block, those that outlast the `stopping_time` are killed."""
    plugins = sources_used(swarm.scenario)
    processes: list[Child] = []
    try:
        for robot in swarm.ids:
            command = "swarmcbf.agents.process", quote(robot), str(folder), *plugins  # a code page may lack its letters
            with uninterrupted():
                processes.append(start(f"robot {robot!r}", *command))
        yield processes
    finally:
        with uninterrupted():
            deadline = time.perf_counter() + stopping_time
            for process in processes:
                process.dismiss()
            for process in processes:
                process.close(deadline - time.perf_counter())


@contextlib.contextmanager
def launched(
    swarm: Swarm, record: bool = False, notify: Notify = ignore, controller: str = ""
) -> Iterator[tuple[Hub, Callable[[], None]]]:
    """The hub with every agent joined, and a check that raises if one of their processes has died."""
    with (
        starting(run_agent.__module__, bool(controller or sources_used(swarm.scenario))) as start,
        private_folder() as folder,
        Hub(swarm, private_address(folder, "hub"), Security(), record, notify) as hub,
        robot_processes(swarm, start, folder, stopping_time=0) as agents,  # they keep nothing
    ):
        for index, agent in enumerate(agents):
            keep_on_one_core(agent.pid, index, swarm.size)
            bind = private_address(folder, str(index))
            agent.send(partial(run_agent, swarm.ids[index], hub.address, bind, controller))
        wait = START_TIME + swarm.size
        if absent := hub.gather(wait, lambda: _check_alive(swarm, agents, "starting")):
            raise RunError(f"robots {name_some(swarm.ids[robot] for robot in absent)} did not start in {wait:g} s")
        yield hub, lambda: _check_alive(swarm, agents, "working")


def keep_on_one_core(process: int, index: int, robots: int) -> None:
    """Where robots take turns on the cores, a message is much cheaper if it reaches ZeroMQ's thread on the same one."""
    if sys.platform == "linux" and robots >= 2 * len(cores := sorted(os.sched_getaffinity(0))):
        with contextlib.suppress(OSError):
            os.sched_setaffinity(process, {cores[index % len(cores)]})


def _check_alive(swarm: Swarm, agents: list[Child], doing: str) -> None:
    for robot, agent in zip(swarm.ids, agents, strict=True):
        if agent.has_ended():
            why = f": {agent.receive()}" if agent.exit_status() == FAILED else ""
            raise RunError(f"the process of robot {robot!r} died while {doing} ({agent.cause_of_exit()}){why}")
