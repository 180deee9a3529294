"""Starts a robot process for each robot on this machine, and leaves nothing behind."""

import contextlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from urllib.parse import quote

import zmq

from swarmcbf.agents.negotiation.relay import check_relayed_values
from swarmcbf.agents.system.children import Child, cause_of_exit, start_child
from swarmcbf.agents.system.interrupts import uninterrupted
from swarmcbf.coordinator.engines.network.hub import Hub
from swarmcbf.protocol.wire.sockets import Security
from swarmcbf.scenarios.errors import InputError, Notify, RunError, ignore, name_some, printable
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
def launched(
    swarm: Swarm, record: bool = False, notify: Notify = ignore, controller: str = ""
) -> Iterator[tuple[Hub, Callable[[], None]]]:
    """The hub with every robot joined, and a check that raises if one of their processes has died."""
    plugins = sources_used(swarm.scenario)
    children: list[Child] = []
    folder = tempfile.TemporaryDirectory(prefix="swarmcbf-", ignore_cleanup_errors=True)
    hub, completed, private = None, False, Path(folder.name)
    try:
        hub = Hub(swarm, private_address(private, "hub"), Security(), record, notify)
        for index, robot in enumerate(swarm.ids):
            inbox, reason = private_address(private, str(index)), str(private / f"{index}.reason")
            with uninterrupted():
                children.append(_spawn(robot, [hub.address, inbox, reason], controller, plugins))
            keep_on_one_core(children[-1].pid, index, swarm.size)
        wait = START_TIME + swarm.size
        if absent := hub.gather(wait, lambda: _check_alive(swarm, children, private, "starting")):
            raise RunError(f"robots {name_some(swarm.ids[robot] for robot in absent)} did not start in {wait:g} s")
        yield hub, lambda: _check_alive(swarm, children, private, "working")
        completed = True
    finally:
        with uninterrupted():
            # The children hold nothing worth saving, and a paused one would never read a request to stop.
            for child in children:
                child.kill()
            for child in children:
                child.wait()
            if hub is not None:
                hub.close(completed)
            folder.cleanup()


def private_address(folder: Path, name: str) -> str:
    """A socket file that only this user can reach, or else a free port on loopback."""
    if zmq.has("ipc") and len(os.fsencode(folder / "hub")) <= LONGEST_SOCKET_PATH:
        return f"ipc://{folder / name}"
    return "tcp://127.0.0.1:0"


def _spawn(robot: str, places: list[str], controller: str, plugins: list[str]) -> Child:
    arguments = quote(robot), *places, str(os.getpid()), controller, *plugins  # a code page may lack the id's letters
    has_users_code = bool(plugins or controller)
    return start_child(
        f"robot {robot!r}", "swarmcbf.agents.process", *arguments, has_users_code=has_users_code, is_piped=False
    )


def keep_on_one_core(process: int, index: int, robots: int) -> None:
    """Where robots take turns on the cores, a message is much cheaper if it reaches ZeroMQ's thread on the same one."""
    if sys.platform == "linux" and robots >= 2 * len(cores := sorted(os.sched_getaffinity(0))):
        with contextlib.suppress(OSError):
            os.sched_setaffinity(process, {cores[index % len(cores)]})


def _check_alive(swarm: Swarm, children: list[Child], private: Path, doing: str) -> None:
    for index, child in enumerate(children):
        if (status := child.poll()) is not None:
            cause, reason = cause_of_exit(status), private / f"{index}.reason"
            why = f": {printable(reason.read_text('utf-8'))}" if reason.exists() else ""
            raise RunError(f"the process of robot {swarm.ids[index]!r} died while {doing} ({cause}){why}")
