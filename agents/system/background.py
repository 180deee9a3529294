"""Runs functions in other processes: plans and routes, which must hold up no step, and the jobs of experiments."""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from swarmcbf.agents.system.children import Child, NewChild, Parent
from swarmcbf.scenarios.errors import RunError, SwarmError


class ProcessDiedError(RunError):
    pass


class BackgroundJobs(Executor):
    """A job that raises, or whose process dies, fails alone, with a SwarmError. The next job starts a new process."""

    def __init__(self, role: str, workers: int = 1, niceness: int = 0, has_users_code: bool = False) -> None:
        """`role` names the processes in an error. Each starts when a job needs it."""
        self._role = role
        self._new_child = partial(NewChild, role, __name__, str(niceness), has_users_code=has_users_code)
        self._waiters = ThreadPoolExecutor(workers)
        self._children: dict[int, Child] = {}  # by the thread that waits for its answers
        self._lock = threading.Lock()  # no process may start during the shutdown
        self._is_shut_down = False

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return self._waiters.submit(self._call, partial(function, *arguments, **keywords))

    def _call(self, job: Callable[[], Any]) -> Any:
        child = self._living_child(threading.get_ident())
        child.send(job)
        if isinstance(answer := child.receive(), SwarmError):
            raise ProcessDiedError(f"{self._role}'s process has died") if child.has_ended() else answer
        return answer

    def _living_child(self, thread: int) -> Child:
        with self._lock:
            if self._is_shut_down:
                raise RunError("the run is over")
            if child := self._children.get(thread):
                if not child.has_ended():
                    return child
                child.close()
            self._children[thread] = self._new_child()
            return self._children[thread]

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        with self._lock:
            self._is_shut_down = True
        for child in self._children.values():
            child.close()
        self._waiters.shutdown(wait, cancel_futures=cancel_futures)


def planner_jobs() -> BackgroundJobs:
    """They yield the processor to the control loop."""
    return BackgroundJobs("the planner", niceness=10)


def _serve(parent: Parent, niceness: int) -> None:
    def end_with_the_parent() -> None:
        parent.dismissed.wait()
        os._exit(0)

    threading.Thread(target=end_with_the_parent, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(niceness)
    while not parent.dismissed.is_set():
        try:
            parent.send(parent.receive()())
        except Exception as error:
            parent.send_error(error)


if __name__ == "__main__":
    _serve(Parent(), int(sys.argv[1]))
