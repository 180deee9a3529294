"""Runs trials here, on worker processes or on a cluster. No result depends on which."""

from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass
from itertools import islice

from swarmcbf.coordinator.experiments.pools import check_workers, core_count, dask_pool, local_pool
from swarmcbf.coordinator.experiments.trials.trial import Trial, TrialResult, run_in_worker
from swarmcbf.coordinator.experiments.trials.users_code import UsersCode
from swarmcbf.scenarios.errors import InputError

ON_A_CLUSTER = 1000  # trials under way at a time
DIED = "its process died; it may have crashed, or run out of memory"

Numbered = tuple[int, Trial]


@dataclass(frozen=True)
class Crew:
    workers: int | None = None  # None: one for each core
    scheduler: str | None = None

    def checked(self, codes: Iterable[UsersCode]) -> "Crew":
        """Code that cannot be sent to workers runs in this process, unless workers were asked for."""
        check_workers(self.workers)
        try:
            for code in codes if self.scheduler or self.workers != 1 else ():
                _ = code.packed
        except InputError:
            if self.scheduler or self.workers:
                raise
            return Crew(1)
        return self

    def results(self, trials: Iterator[Numbered], count: int) -> Generator[tuple[int, TrialResult], None, None]:
        """Each with its trial's number, as they finish. Only a few trials are taken ahead."""
        if not count:
            return
        if self.scheduler:
            with dask_pool(self.scheduler) as pool:
                yield from _finishing(pool, trials, ON_A_CLUSTER, {})
        elif (workers := self.workers or core_count()) > 1:
            yield from _on_workers(trials, min(workers, count))
        else:
            yield from ((number, trial.run()) for number, trial in trials)


def _on_workers(trials: Iterator[Numbered], workers: int) -> Iterator[tuple[int, TrialResult]]:
    """A worker that dies takes the pool with it. Each trial that was under way then runs alone, to find the cause."""
    while True:
        under_way: dict[int, Trial] = {}
        try:
            with local_pool(workers) as pool:
                yield from _finishing(pool, trials, 2 * workers, under_way)
                return
        except BrokenExecutor:
            for number, trial in under_way.items():
                yield number, _alone(trial)


def _alone(trial: Trial) -> TrialResult:
    try:
        with local_pool(1) as pool:
            return _submit(pool, trial).result()
    except BrokenExecutor:
        return TrialResult.of_error(DIED)


def _submit(pool: Executor, trial: Trial) -> Future[TrialResult]:
    return pool.submit(run_in_worker, trial.tables, trial.code.packed, trial.onboard)


def _finishing(
    pool: Executor, trials: Iterator[Numbered], most: int, under_way: dict[int, Trial]
) -> Iterator[tuple[int, TrialResult]]:
    numbers: dict[Future[TrialResult], int] = {}
    while True:
        for number, trial in islice(trials, most - len(numbers)):
            under_way[number] = trial
            numbers[_submit(pool, trial)] = number
        if not numbers:
            return
        for future in wait(numbers, return_when=FIRST_COMPLETED).done:
            has_killed_workers = type(future.exception()).__name__ == "KilledWorker"  # Dask has tried it on several
            result = TrialResult.of_error(DIED) if has_killed_workers else future.result()
            del under_way[number := numbers.pop(future)]
            yield number, result
