"""Does jobs in this process, on worker processes or on a Dask cluster. No result depends on which."""

import contextlib
import pickle
import sys
import threading
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from itertools import chain, islice
from typing import Any, NamedTuple, Protocol, TypeVar

import loky

from swarmcbf.agents.system.background import BackgroundJobs, ProcessDiedError
from swarmcbf.coordinator.experiments.cluster import dask_executor
from swarmcbf.scenarios.compiling.loops import load_loops
from swarmcbf.scenarios.errors import InputError, raised_at, whole_number

MOST_WORKERS = 10_000
ON_A_CLUSTER = 1000  # jobs under way at a time
DIED = "its process died; it may have crashed, or run out of memory"

R = TypeVar("R", covariant=True)

_one_at_a_time = threading.Lock()  # a Dask worker has threads, and the cached geometry is not safe to share


class Job(Protocol[R]):
    """A piece of work that can be pickled."""

    def run(self) -> R: ...

    def failed(self, cause: str) -> R:
        """Its result if a worker could not load it, or died of it."""


class WorkerPool:
    """Its workers live only while `results` is being read."""

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        """By default there is a worker for each core. One worker is this process itself."""
        self._workers = loky.cpu_count() if workers is None else whole_number("workers", workers, 1, MOST_WORKERS)
        self._scheduler = scheduler
        self.is_default = workers is None and not scheduler
        self._is_this_process = self._workers == 1 and not scheduler

    def able_to_run(self, codes: Iterable[object]) -> "WorkerPool":
        """Users' code that cannot be sent to workers runs in this process, unless workers were asked for."""
        if self._is_this_process:
            return self
        try:
            for code in codes:
                pickle.dumps(code)
        except InputError:
            if self.is_default:
                return WorkerPool(1)
            raise
        return self

    def results(self, jobs: Iterator[tuple[int, Job[R]]]) -> Generator[tuple[int, R], None, None]:
        """Each with its job's number, as they finish. Few are taken ahead."""
        if (first := next(jobs, None)) is None:  # that needs no cluster
            return
        jobs = chain([first], jobs)
        if self._is_this_process:
            yield from ((number, job.run()) for number, job in jobs)
        elif self._scheduler:
            with dask_executor(self._scheduler) as executor:
                yield from _as_they_finish(executor, jobs, ON_A_CLUSTER)
        else:
            load_loops()  # so that the workers find them compiled
            with BackgroundJobs("a worker", self._workers, has_users_code=True) as executor:
                yield from _as_they_finish(executor, jobs, 2 * self._workers)

    def results_in_order(self, jobs: Iterable[Job[R]]) -> Generator[R, None, None]:
        early: dict[int, R] = {}
        due = 0
        with contextlib.closing(self.results(enumerate(jobs))) as results:
            for number, result in results:
                early[number] = result
                while due in early:
                    yield early.pop(due)
                    due += 1


def _as_they_finish(executor: Executor, jobs: Iterator[tuple[int, Job[R]]], most: int) -> Iterator[tuple[int, R]]:
    under_way: dict[Future[Any], tuple[int, Job[R]]] = {}
    while True:
        for number, job in islice(jobs, most - len(under_way)):
            under_way[_submit(executor, job)] = number, job
        if not under_way:
            return
        for future in wait(under_way, return_when=FIRST_COMPLETED).done:
            number, job = under_way.pop(future)
            if isinstance(future.exception(), ProcessDiedError):  # it may have been killed for another's memory
                future = _submit(executor, job)
            yield number, _result(job, future)


def _submit(executor: Executor, job: Job[R]) -> Future[Any]:
    """We pickle it ourselves, so that a job which cannot be loaded fails alone."""
    return executor.submit(_load_and_run, pickle.dumps(job))


class _NotLoaded(NamedTuple):
    cause: str


def _load_and_run(pickled_job: bytes) -> Any:
    with _one_at_a_time, contextlib.redirect_stdout(sys.stderr):  # users' code may print
        try:
            job = pickle.loads(pickled_job)
        except Exception as error:
            return _NotLoaded(f"a worker could not load your code: {raised_at(error)}")
        return job.run()


def _result(job: Job[R], future: "Future[R | _NotLoaded]") -> R:
    error = future.exception()
    if isinstance(error, ProcessDiedError) or type(error).__name__ == "KilledWorker":  # the second is Dask's
        return job.failed(DIED)
    result = future.result()
    return job.failed(result.cause) if isinstance(result, _NotLoaded) else result
