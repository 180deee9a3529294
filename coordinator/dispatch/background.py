"""Runs pure functions in another process, so that they hold up no step, not even through the interpreter's lock."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from swarmcbf.coordinator.network.launcher import ONE_THREAD, apart_from_ctrl_c
from swarmcbf.scenarios.errors import RunError

T = TypeVar("T")


class Jobs:
    """Runs each job at once. In lockstep, planning takes no time in the plant."""

    def submit(self, function: Callable[..., T], *arguments: object) -> Future[T]:
        future: Future[T] = Future()
        future.set_result(function(*arguments))
        return future

    def close(self) -> None:
        return


class BackgroundJobs(Jobs):
    """The process ends when its input closes, so it never outlives this one for long."""

    def __init__(self) -> None:
        command = [sys.executable, "-P", "-m", __name__]
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen(command, env=os.environ | ONE_THREAD, **apart_from_ctrl_c(), **pipes)
        self._waiter = ThreadPoolExecutor(1)

    def submit(self, function: Callable[..., T], *arguments: object) -> Future[T]:
        return self._waiter.submit(self._call, function, arguments)

    def _call(self, function: Callable[..., T], arguments: tuple[object, ...]) -> T:
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump((function, arguments), self._process.stdin)
            self._process.stdin.flush()
            result: T = pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.PickleError):
            raise RunError("the planner's process has died") from None
        return result

    def close(self) -> None:
        self._process.kill()
        self._waiter.shutdown(cancel_futures=True)
        self._process.communicate()


def _serve() -> None:
    if hasattr(os, "nice"):
        os.nice(10)
    import swarmcbf.coordinator.dispatch.planning  # noqa: F401  so that the first job need not wait for it

    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        function, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(function(*arguments), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
