"""A process of our own, and the two ends of the pipes to it.

Messages are pickled onto the child's standard input and output. The end of its input dismisses the child, so a parent
that is killed dismisses it too.

The processes of multiprocessing and loky will not do. They import from the working directory, where a user's
random.py then stands in for Python's, and a daemon, such as a worker of multiprocessing.Pool, cannot start them.
"""

import contextlib
import io
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from abc import ABC, abstractmethod
from typing import IO, Any

from swarmcbf.scenarios.errors import InputError, RunError, described, printable, shortened

FAILED = 3  # the exit status of a child that has sent its error
UNKNOWN = 256  # no process has this exit status
NEW_PROCESS_GROUP = 0x200  # what Windows has in place of a new session
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "SWARMCBF_THREADS"), "1")
# As `python -P -m`, which Python 3.10 lacks.
RUN_MODULE = (
    "import sys; sys.path[:] = filter(None, sys.path); "
    "import runpy; runpy.run_module(sys.argv.pop(1), run_name='__main__', alter_sys=True)"
)


class Child(ABC):
    """The parent's end."""

    def __init__(self, pid: int, its_input: IO[bytes], its_output: IO[bytes]) -> None:
        self.pid, self._input, self._output = pid, its_input, its_output

    @abstractmethod
    def exit_status(self, wait: float | None = None) -> int | None:
        """None unless it ends within `wait` seconds. A signal's number is negated."""

    @abstractmethod
    def _kill(self) -> None: ...

    def send(self, message: object) -> None:
        _write(self._input, message)

    def receive(self) -> Any:
        """Its next message, which may be a SwarmError. If it ends first, a RunError that says how."""
        data = _read(self._output)
        return pickle.loads(data) if data else RunError(self.cause_of_exit())

    def cause_of_exit(self) -> str:
        if (status := self.exit_status()) is None or status == UNKNOWN:
            return "cause unknown"
        return f"signal {-status}" if status < 0 else f"exit status {status}"

    def has_ended(self) -> bool:
        return self.exit_status(0) is not None

    def dismiss(self) -> None:
        with contextlib.suppress(OSError):  # its input may hold a message that it never read
            self._input.close()

    def close(self, wait: float = 0.0) -> None:
        """Kills the process, with any that it has started, unless it ends within `wait` seconds."""
        if self.exit_status(wait) is None:
            self._kill()
        self.exit_status()
        self.dismiss()
        self._output.close()


class NewChild(Child):
    def __init__(
        self, role: str, module: str, *arguments: str, has_users_code: bool = False, stdin: int = subprocess.PIPE
    ) -> None:
        """Runs a module in a new interpreter. `role` names it in an error."""
        users_path = {"PYTHONPATH": os.pathsep.join(map(str, sys.path))} if has_users_code else {}
        try:
            self._process = process = subprocess.Popen(
                [sys.executable, "-c", RUN_MODULE, module, *arguments],
                stdin=stdin,
                stdout=subprocess.PIPE,
                env=os.environ | ONE_THREAD | users_path,
                start_new_session=True,  # so that Ctrl-C reaches the parent alone, which then ends the rest
                creationflags=NEW_PROCESS_GROUP if sys.platform == "win32" else 0,
            )
        except OSError as error:
            raise RunError(f"cannot start the process of {role}: {error.strerror}") from None
        assert process.stdout
        super().__init__(process.pid, process.stdin or io.BytesIO(), process.stdout)

    def exit_status(self, wait: float | None = None) -> int | None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(wait)
        return self._process.poll()

    def _kill(self) -> None:
        if os.name == "posix":
            os.killpg(self.pid, signal.SIGKILL)
        self._process.kill()


class Parent:
    """The child's end. It takes the standard input and output for itself, so that users' code may print."""

    def __init__(self) -> None:
        self._input = os.fdopen(os.dup(0), "rb")
        self._output = os.fdopen(os.dup(1), "wb", closefd=False)  # the parent takes its end for our exit
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        sys.stdout = sys.stderr  # a buffer would be lost when this process is killed
        if os.name == "posix":  # a fork of users' code would hold the pipe open, and so hide this process's death
            os.register_at_fork(after_in_child=lambda: os.dup2(2, self._output.fileno()))
        self._inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self.dismissed = threading.Event()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        while data := _read(self._input):
            self._inbox.put(data)
        self.dismissed.set()
        self._inbox.put(b"")

    def send(self, message: object) -> None:
        _write(self._output, message)

    def send_error(self, error: BaseException) -> None:
        """Short enough to wait in the pipe, which the parent may read only after this process has ended."""
        kind = InputError if isinstance(error, InputError) else RunError
        self.send(kind(printable(shortened(described(error), 1000))))

    def receive(self) -> Any:
        """Raises EOFError if this process is dismissed first."""
        return pickle.loads(self._inbox.get())


def _write(pipe: IO[bytes], message: object) -> None:
    """The outer pickle is a frame, which can be read without importing anything."""
    with contextlib.suppress(OSError):  # the other end has gone, as reading will show
        pickle.dump(pickle.dumps(message), pipe)
        pipe.flush()


def _read(pipe: IO[bytes]) -> bytes:
    try:
        return bytes(pickle.load(pipe))
    except (OSError, EOFError, pickle.UnpicklingError):
        return b""
