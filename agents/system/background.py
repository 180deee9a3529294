"""Runs pure functions in another process, so that they hold up no step, not even through the interpreter's lock."""

import contextlib
import importlib
import os
import pickle
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

from swarmcbf.agents.system.children import Child, start_child
from swarmcbf.scenarios.errors import RunError, described


class BackgroundJobs(Executor):
    """The process ends when its input closes. A worker of loky would outlive a parent that was killed.

    A job that raises, or whose process dies, fails alone, with a RunError. The next job starts a new process.
    """

    def __init__(self, module: str | None = None) -> None:
        """With a `module` it starts at once and loads that, so that the first job need not wait."""
        self._waiter = ThreadPoolExecutor(1)
        self._process = start_child("the planner", __name__, module) if module else None
        self._lock = threading.Lock()  # no process may start during the shutdown
        self._is_shut_down = False

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return self._waiter.submit(self._call, function, arguments, **keywords)

    def _call(self, function: Callable[..., Any], arguments: tuple[object, ...]) -> Any:
        process = self._living_process()
        assert process.stdin and process.stdout
        try:
            pickle.dump((function, arguments), process.stdin)
            process.stdin.flush()
            result, failure = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.PickleError):
            process.kill()
            process.wait()
            raise RunError("the planner's process has died") from None
        if failure:
            raise RunError(failure)
        return result

    def _living_process(self) -> Child:
        with self._lock:
            if self._is_shut_down:
                raise RunError("the run is over")
            if self._process is None or self._process.poll() is not None:
                self._close_pipes()
                self._process = start_child("the planner", __name__)
            return self._process

    def _close_pipes(self) -> None:
        if self._process:
            with contextlib.suppress(OSError), self._process:  # its input may hold a job that it never read
                self._process = None

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        with self._lock:
            self._is_shut_down = True
            if self._process:
                self._process.kill()
        self._waiter.shutdown(wait, cancel_futures=cancel_futures)
        self._close_pipes()


def _serve(*modules: str) -> None:
    if hasattr(os, "nice"):
        os.nice(10)
    for module in modules:
        importlib.import_module(module)
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        function, arguments = pickle.load(sys.stdin.buffer)
        try:
            answer = function(*arguments), ""
        except Exception as error:
            answer = None, described(error)
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve(*sys.argv[1:])
