"""Runs pure functions in another process, so that they hold up no step, not even through the interpreter's lock."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

from swarmcbf.agents.goals.requests import AtOnce
from swarmcbf.coordinator.network.launcher import ONE_THREAD, apart_from_ctrl_c
from swarmcbf.scenarios.errors import RunError
from swarmcbf.scenarios.swarm import Swarm


def jobs_for(swarm: Swarm, realtime: bool) -> Executor:
    return BackgroundJobs() if realtime and (swarm.scenario.control.dispatch or swarm.has_obstacles) else AtOnce()


class BackgroundJobs(Executor):
    """The process ends when its input closes. A worker of loky would outlive a coordinator that was killed."""

    def __init__(self) -> None:
        self._waiter = ThreadPoolExecutor(1)
        command = [sys.executable, "-P", "-m", __name__]
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen(command, env=os.environ | ONE_THREAD, **apart_from_ctrl_c(), **pipes)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return self._waiter.submit(self._call, function, arguments, **keywords)

    def _call(self, function: Callable[..., Any], arguments: tuple[object, ...]) -> Any:
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump((function, arguments), self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.PickleError):
            raise RunError("the planner's process has died") from None

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        self._process.kill()
        self._waiter.shutdown(wait, cancel_futures=cancel_futures)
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
