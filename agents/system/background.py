"""Runs pure functions in another process, so that they hold up no step, not even through the interpreter's lock."""

import importlib
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from swarmcbf.agents.system.children import Child, Parent
from swarmcbf.scenarios.errors import RunError, SwarmError


class BackgroundJobs(Executor):
    """A job that raises, or whose process dies, fails alone, with a SwarmError. The next job starts a new process."""

    def __init__(self, module: str | None = None) -> None:
        """With a `module` it starts at once and loads that, so that the first job need not wait."""
        self._waiter = ThreadPoolExecutor(1)
        self._child = Child("the planner", __name__, module) if module else None
        self._lock = threading.Lock()  # no process may start during the shutdown
        self._is_shut_down = False

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return self._waiter.submit(self._call, partial(function, *arguments, **keywords))

    def _call(self, job: Callable[[], Any]) -> Any:
        child = self._living_child()
        child.send(job)
        if isinstance(answer := child.receive(), SwarmError):
            raise RunError("the planner's process has died") if child.has_ended() else answer
        return answer

    def _living_child(self) -> Child:
        with self._lock:
            if self._is_shut_down:
                raise RunError("the run is over")
            if self._child:
                if not self._child.has_ended():
                    return self._child
                self._child.close()
            self._child = Child("the planner", __name__)
            return self._child

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        with self._lock:
            self._is_shut_down = True
        if self._child:
            self._child.close()
        self._waiter.shutdown(wait, cancel_futures=cancel_futures)


def _serve(parent: Parent, modules: list[str]) -> None:
    def end_with_the_parent() -> None:
        parent.dismissed.wait()
        os._exit(0)

    threading.Thread(target=end_with_the_parent, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(10)
    for module in modules:
        importlib.import_module(module)
    while not parent.dismissed.is_set():
        try:
            parent.send(parent.receive()())
        except Exception as error:
            parent.send_error(error)


if __name__ == "__main__":
    _serve(Parent(), sys.argv[1:])
