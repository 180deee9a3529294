"""Runs pure functions in another process, so that they hold up no step, not even through the interpreter's lock."""

import importlib
import os
import pickle
import sys
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

from swarmcbf.agents.process.children import start_child
from swarmcbf.scenarios.errors import RunError


class BackgroundJobs(Executor):
    """The process ends when its input closes. A worker of loky would outlive a parent that was killed."""

    def __init__(self, module: str | None = None) -> None:
        """With a `module` it starts at once and loads that, so that the first job need not wait."""
        self._waiter = ThreadPoolExecutor(1)
        self._process = start_child("the planner", __name__, module) if module else None

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        self._process = self._process or start_child("the planner", __name__)
        return self._waiter.submit(self._call, function, arguments, **keywords)

    def _call(self, function: Callable[..., Any], arguments: tuple[object, ...]) -> Any:
        assert self._process and self._process.stdin and self._process.stdout
        try:
            pickle.dump((function, arguments), self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.PickleError):
            raise RunError("the planner's process has died") from None

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        if self._process:
            self._process.kill()
            self._waiter.shutdown(wait, cancel_futures=cancel_futures)
            self._process.communicate()


def _serve(*modules: str) -> None:
    if hasattr(os, "nice"):
        os.nice(10)
    for module in modules:
        importlib.import_module(module)
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        function, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(function(*arguments), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve(*sys.argv[1:])
