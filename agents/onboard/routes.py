"""A route may take many steps to find. The robot learns of it only in a step that says so, which replay repeats."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any


class RouteJobs(Executor):
    def __init__(self, jobs: Executor) -> None:
        self._jobs = jobs
        self._pending: deque[tuple[Future[Any], Future[Any]]] = deque()  # the job's, and the one that was handed out

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        self._pending.append((self._jobs.submit(function, *arguments, **keywords), Future()))
        return self._pending[-1][1]

    def count_ready(self) -> int:
        return next((count for count, (job, _) in enumerate(self._pending) if not job.done()), len(self._pending))

    def hand_over(self, count: int) -> None:
        for _ in range(min(count, len(self._pending))):
            job, answer = self._pending.popleft()
            if error := job.exception():
                answer.set_exception(error)
            else:
                answer.set_result(job.result())
