"""Starts a robot process for each robot on this machine, and leaves nothing behind."""

import contextlib
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from urllib.parse import quote

import zmq

from swarmcbf.agents.negotiation.relay import check_relayed_values
from swarmcbf.agents.process.launched_agent import AgentSettings
from swarmcbf.agents.system.children import Child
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


class RobotProcess(Child):
    """It imports the `plugins`, and calls the `main` of `module` with its end of the pipes."""

    def __init__(self, robot: str, module: str, reason_file: Path, plugins: list[str], has_users_code: bool) -> None:
        self.robot = robot
        self._reason_file = reason_file
        label = quote(robot)  # for a list of processes. A code page may lack the id's letters
        arguments = label, str(reason_file), *plugins, module
        super().__init__(f"robot {robot!r}", "swarmcbf.agents.process", *arguments, has_users_code=has_users_code)

    def exit_status(self) -> int:
        return self.process.wait()

    def cause_of_exit(self) -> str:
        status = self.exit_status()
        return f"signal {-status}" if status < 0 else f"exit status {status}"

    def reason(self) -> str:
        """Why it has ended, if it could say so."""
        return printable(self._reason_file.read_text("utf-8", "replace")) if self._reason_file.exists() else ""


@contextlib.contextmanager
def robot_processes(
    swarm: Swarm, module: str, folder: Path, has_users_code: bool, stopping_time: float
) -> Iterator[list[RobotProcess]]:
    """After the block they have `stopping_time` seconds to end by themselves, which a paused one would never do."""
    plugins = sources_used(swarm.scenario)
    has_users_code = has_users_code or bool(plugins)
    processes: list[RobotProcess] = []
    try:
        for index, robot in enumerate(swarm.ids):
            with uninterrupted():
                processes.append(RobotProcess(robot, module, folder / f"{index}.reason", plugins, has_users_code))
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
    with private_folder() as folder:
        hub, completed = Hub(swarm, private_address(folder, "hub"), Security(), record, notify), False
        try:
            # Agents hold nothing worth saving.
            with robot_processes(swarm, AgentSettings.__module__, folder, bool(controller), stopping_time=0) as agents:
                for index, agent in enumerate(agents):
                    keep_on_one_core(agent.process.pid, index, swarm.size)
                    agent.send(AgentSettings(agent.robot, hub.address, private_address(folder, str(index)), controller))
                wait = START_TIME + swarm.size
                if absent := hub.gather(wait, lambda: _check_alive(agents, "starting")):
                    names = name_some(swarm.ids[robot] for robot in absent)
                    raise RunError(f"robots {names} did not start in {wait:g} s")
                yield hub, lambda: _check_alive(agents, "working")
                completed = True
        finally:
            with uninterrupted():
                hub.close(completed)


def keep_on_one_core(process: int, index: int, robots: int) -> None:
    """Where robots take turns on the cores, a message is much cheaper if it reaches ZeroMQ's thread on the same one."""
    if sys.platform == "linux" and robots >= 2 * len(cores := sorted(os.sched_getaffinity(0))):
        with contextlib.suppress(OSError):
            os.sched_setaffinity(process, {cores[index % len(cores)]})


def _check_alive(agents: list[RobotProcess], doing: str) -> None:
    for agent in agents:
        if agent.has_ended():
            death = f"the process of robot {agent.robot!r} died while {doing} ({agent.cause_of_exit()})"
            raise RunError(f"{death}: {reason}" if (reason := agent.reason()) else death)
