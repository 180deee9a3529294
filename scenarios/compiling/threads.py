"""Runs a compiled loop on pieces of a large block at once. Each piece writes only its own robots' data."""

import os
import queue
import threading
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

from swarmcbf.scenarios.errors import InputError, shortened, whole_number

VARIABLE = "SWARMCBF_THREADS"
MOST_THREADS, USUAL_MOST = 64, 16
LEAST_PIECE = 200  # robots. Fewer take less time than it takes to wake a thread
T = TypeVar("T")
Piece = tuple[int, int]  # its first robot, and the one after its last


class _Errand:
    """A job that either a helper or its caller does, whichever comes first. A Future takes twice as long."""

    def __init__(self, job: Callable[[], Any]) -> None:
        self._job: Callable[[], Any] | None = job
        self._lock = threading.Lock()
        self.result: Any = None
        self.error: BaseException | None = None

    def see_done(self) -> None:
        with self._lock:
            job, self._job = self._job, None
            try:
                if job:
                    self.result = job()
            except BaseException as error:
                self.error = error


class _Pool:
    """A ThreadPoolExecutor would refuse work once the main thread has ended."""

    def __init__(self) -> None:
        self.chosen = 0  # threads, once they are first needed
        self.start_afresh()

    def start_afresh(self) -> None:
        self._errands: queue.SimpleQueue[_Errand] = queue.SimpleQueue()
        self._helpers = 0

    def size(self) -> int:
        self.chosen = self.chosen or _usual_count()
        return self.chosen

    def run(self, jobs: Sequence[Callable[[], T]]) -> list[T]:
        """The caller works too, so a helper that is late, or has no core, holds nothing up."""
        errands = list(map(_Errand, jobs[1:]))
        while self._helpers < len(errands):
            self._helpers += 1
            threading.Thread(target=self._help, name="swarmcbf", daemon=True).start()
        try:
            for errand in errands:
                self._errands.put(errand)
            results = [jobs[0]()]
        finally:  # they write to the caller's arrays
            for errand in errands:
                errand.see_done()
        for errand in errands:
            if errand.error:
                raise errand.error
            results.append(errand.result)
        return results

    def _help(self) -> None:
        while True:
            self._errands.get().see_done()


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


def pieces_of(robots: int, together: int = 1) -> list[Piece]:
    """One for each thread that is worth it. Each has a multiple of `together` robots."""
    if robots < 2 * LEAST_PIECE:
        return [(0, robots)]
    count = min(_pool.size(), robots // max(LEAST_PIECE, together))
    return list(pairwise(robots // together * piece // count * together for piece in range(count + 1)))


def memory_fence() -> None:
    """In compiled code: what this thread wrote before is seen by any that reads what it writes after."""


def at_once(jobs: Sequence[Callable[[], T]]) -> list[T]:
    return [jobs[0]()] if len(jobs) == 1 else _pool.run(jobs)


def in_pieces(loop: Callable[..., T], robots: int, *arguments: Any) -> list[T]:
    """Calls `loop(*arguments, first, end)` for each piece."""
    if robots < 2 * LEAST_PIECE:
        return [loop(*arguments, 0, robots)]
    return at_once([partial(loop, *arguments, *piece) for piece in pieces_of(robots)])
