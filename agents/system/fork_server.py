"""Loads a module and the compiled loops, and then forks itself on request. It must never start a thread."""

import contextlib
import gc
import importlib
import io
import os
import pickle
import runpy
import socket
import sys
from pathlib import Path
from typing import NoReturn

from swarmcbf.scenarios.compiling.loops import load_loops

LONGEST_REQUEST = 2**17


def main(preloaded: str) -> None:
    gc.disable()
    importlib.import_module(preloaded)
    with contextlib.redirect_stderr(io.StringIO()):  # if they must be compiled, the launcher says so
        load_loops()
    gc.freeze()  # a search for garbage would write to every page, and so give each fork a copy
    with contextlib.suppress(ConnectionError):  # the launcher has gone
        _serve(socket.socket(fileno=0))


def _serve(launcher: socket.socket) -> None:
    """A request is a command with its two pipes, or the id of a process whose exit status is wanted."""
    answer: object = "ready"
    while True:
        launcher.send(pickle.dumps(answer))
        request, pipes, *_ = socket.recv_fds(launcher, LONGEST_REQUEST, 2)
        if not request:
            return
        try:
            answer = os.fork() if pipes else os.waitstatus_to_exitcode(os.waitpid(pickle.loads(request), 0)[1])
        except OSError as error:
            answer = error
        if pipes and answer == 0:
            launcher.detach()
            _run_in_fork(pickle.loads(request), pipes)
        for pipe in pipes:
            os.close(pipe)


def _run_in_fork(command: list[str], pipes: list[int]) -> NoReturn:
    """As a `NewChild` would."""
    os.setsid()
    for standard, pipe in enumerate(pipes):
        os.dup2(pipe, standard)
        os.close(pipe)
    gc.enable()
    if generator := sys.modules.get("numpy.random"):  # Python's own generator and Numba's notice a fork
        generator.seed()
    _show_in_process_lists([sys.executable, "-m", *command])
    sys.argv = list(command)
    runpy.run_module(command[0], run_name="__main__", alter_sys=True)
    sys.exit()


def _show_in_process_lists(words: list[str]) -> None:
    """Overwrites the command line, which is otherwise the server's in every fork."""
    with contextlib.suppress(OSError, ValueError), Path("/proc/self/mem").open("wb") as memory:
        start, end = map(int, Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[45:47])  # see proc(5)
        memory.seek(start)
        memory.write(b"\0".join(map(os.fsencode, words))[: end - start - 1].ljust(end - start, b"\0"))


if __name__ == "__main__":
    main(sys.argv[1])
