"""Runs a compiled loop on pieces of a large block at once. Each piece writes only its own robots' data."""

import os
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

from swarmcbf.scenarios.errors import InputError, shortened, whole_number

VARIABLE = "SWARMCBF_THREADS"
MOST_THREADS, USUAL_MOST = 64, 16
LEAST_PIECE = 200  # robots. Fewer take less time than it takes to wake a thread
T = TypeVar("T")
Piece = tuple[int, int]  # its first robot, and the one after its last


class _Pool:
    """A ThreadPoolExecutor would refuse work once the main thread has ended."""

    def __init__(self) -> None:
        self.chosen = 0  # threads, once they are first needed
        self.start_afresh()

    def start_afresh(self) -> None:
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()
        self._helpers = 0

    def run(self, jobs: Sequence[Callable[[], T]]) -> list[T]:
        """The caller works too, so a helper that is late, or has no core, holds nothing up."""
        results: dict[int, T] = {}
        pending = enumerate(jobs)

        def work() -> None:
            for place, job in pending:
                results[place] = job()

        futures: list[Future[None]] = [Future() for _ in range(min(len(jobs), self.size()) - 1)]
        while self._helpers < len(futures):
            self._helpers += 1
            threading.Thread(target=self._help, name="swarmcbf", daemon=True).start()
        try:
            for future in futures:
                self._jobs.put((work, future))
            work()
        finally:  # they write to the caller's arrays
            errors = [future.exception() for future in futures if not future.cancel()]
        for error in filter(None, errors):
            raise error
        return [results[place] for place in range(len(jobs))]

    def size(self) -> int:
        self.chosen = self.chosen or _usual_count()
        return self.chosen

    def _help(self) -> None:
        while True:
            job, future = self._jobs.get()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except BaseException as error:
                    future.set_exception(error)


_pool = _Pool()
if os.name == "posix":  # a fork has none of the threads
    os.register_at_fork(after_in_child=_pool.start_afresh)


def set_threads(count: int | None = None) -> int:
    """Sets how many threads this process computes large swarms and batches on, and returns the number until now.

    By default that is `SWARMCBF_THREADS`, or else one for each core that it may use, up to 16. Small calls use one.
    Raises InputError unless `count` is None or from 1 to 64.

    >>> before = swarmcbf.set_threads(1)
    >>> swarmcbf.set_threads(before)
    1
    """
    count = _usual_count() if count is None else whole_number("the number of threads", count, 1, MOST_THREADS)
    before, _pool.chosen = _pool.size(), count
    return before


def _usual_count() -> int:
    if text := os.environ.get(VARIABLE, "").strip():
        if not (text.isdecimal() and 1 <= int(text[:9]) <= MOST_THREADS):
            raise InputError(f"{VARIABLE} must be a whole number from 1 to {MOST_THREADS}, not {shortened(text)!r}")
        return int(text)
    from loky import cpu_count  # it heeds a container's quota

    return min(int(cpu_count()), USUAL_MOST)


def pieces_of(robots: int) -> list[Piece]:
    """One for each thread that is worth it."""
    if robots < 2 * LEAST_PIECE:
        return [(0, robots)]
    count = min(_pool.size(), robots // LEAST_PIECE)
    return list(pairwise(robots * piece // count for piece in range(count + 1)))


def at_once(jobs: Sequence[Callable[[], T]]) -> list[T]:
    return [jobs[0]()] if len(jobs) == 1 else _pool.run(jobs)


def in_pieces(loop: Callable[..., T], robots: int, *arguments: Any) -> list[T]:
    """Calls `loop(*arguments, first, end)` for each piece."""
    if robots < 2 * LEAST_PIECE:
        return [loop(*arguments, 0, robots)]
    return at_once([partial(loop, *arguments, *piece) for piece in pieces_of(robots)])
