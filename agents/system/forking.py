"""Starts many children as forks of one loaded process, which is quick, and lets them share most of their memory.

This process may have threads and ZeroMQ contexts, which no fork survives. So a new one, the fork server, does it.
"""

import contextlib
import os
import pickle
import select
import signal
import socket
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO

from swarmcbf.agents.system.children import UNKNOWN, Child, NewChild
from swarmcbf.agents.system.interrupts import uninterrupted
from swarmcbf.scenarios.compiling.folder import cache_root
from swarmcbf.scenarios.compiling.loops import load_loops
from swarmcbf.scenarios.errors import RunError

CAN_FORK = sys.platform == "linux"  # on macOS, the system's libraries may start threads
LOADING_TIME = 60.0  # s, once the loops are compiled

Start = Callable[..., Child]  # takes a role, a module and its arguments


class ForkServer:
    def __init__(self, preloaded: str, has_users_code: bool) -> None:
        cache_root()  # if that is a temporary folder, the server must inherit it
        self._socket, its = socket.socketpair(type=socket.SOCK_SEQPACKET)
        command = "swarmcbf.agents.system.fork_server", preloaded
        with its:
            self._child = NewChild("the fork server", *command, has_users_code=has_users_code, stdin=its.fileno())

    def await_ready(self) -> None:
        if not _has_event(self._socket.fileno(), select.POLLIN, LOADING_TIME):
            raise RunError(f"the fork server did not start in {LOADING_TIME:g} s")
        if not self._socket.recv(64):
            raise RunError(f"the fork server died while starting ({self._child.cause_of_exit()})")

    def ask(self, request: object, *pipes: int) -> int:
        """Raises OSError if it could not be done."""
        with uninterrupted():  # or the next request would get this answer
            socket.send_fds(self._socket, [pickle.dumps(request)], pipes)
            data = self._socket.recv(4096)
        answer = pickle.loads(data) if data else OSError(0, "the fork server has died")
        if isinstance(answer, OSError):
            raise answer
        return int(answer)

    def close(self) -> None:
        self._child.close()
        self._socket.close()


class ForkedChild(Child):
    """It does not need the server to live on. Only the cause of its exit would then be unknown."""

    def __init__(self, server: ForkServer, role: str, *command: str) -> None:
        self._server = server
        self._status: int | None = None
        try:
            (its_input, to_it), (from_it, its_output) = _pipe(), _pipe()
            with its_input, its_output:
                super().__init__(server.ask(command, its_input.fileno(), its_output.fileno()), to_it, from_it)
        except OSError as error:
            raise RunError(f"cannot start the process of {role}: {error.strerror}") from None

    def exit_status(self, wait: float | None = None) -> int | None:
        if self._status is None and _has_event(self._output.fileno(), select.POLLHUP, wait):
            self._status = UNKNOWN
            with contextlib.suppress(OSError):
                self._status = self._server.ask(self.pid)
        return self._status

    def _kill(self) -> None:
        with contextlib.suppress(ProcessLookupError):
            os.kill(self.pid, signal.SIGKILL)  # it may not lead its group yet
            os.killpg(self.pid, signal.SIGKILL)


def _pipe() -> tuple[IO[bytes], IO[bytes]]:
    reading, writing = os.pipe()
    return os.fdopen(reading, "rb"), os.fdopen(writing, "wb")


def _has_event(descriptor: int, event: int, wait: float | None) -> bool:
    poller = select.poll()
    poller.register(descriptor, event)
    return bool(poller.poll(None if wait is None else 1000 * max(wait, 0)))


_ahead: dict[tuple[str, bool], ForkServer] = {}


@contextlib.contextmanager
def started_ahead(preloaded: str, has_users_code: bool) -> Iterator[None]:
    """A server for the next `starting` with these arguments, which loads while this process does."""
    if CAN_FORK:
        _ahead[preloaded, has_users_code] = ForkServer(preloaded, has_users_code)
    try:
        yield
    finally:
        _close_unused()


def _close_unused() -> None:
    while _ahead:
        _ahead.popitem()[1].close()


@contextlib.contextmanager
def starting(preloaded: str, has_users_code: bool) -> Iterator[Start]:
    """A way to start children that need this module. Close them within the block."""
    if not CAN_FORK:
        load_loops()
        yield partial(NewChild, has_users_code=has_users_code)
        return
    server = _ahead.pop((preloaded, has_users_code), None) or ForkServer(preloaded, has_users_code)
    with contextlib.closing(server):
        _close_unused()
        load_loops()  # it may take a minute to compile them, so this comes before any time-out
        server.await_ready()
        yield partial(ForkedChild, server)
