"""Keeps a record that never ends within a bound: it is written in parts, and the oldest are deleted."""

import contextlib
import itertools
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import BinaryIO

BOUND = 500_000_000  # bytes, for each record of a process under --forever
PARTS = 20  # full ones, within the bound
MOST_FILES = 1000  # however small, as when a service restarts again and again
LONGEST_PART = 3600.0  # s; until a trace is closed, its writer keeps a note of every flush in memory


def bound_for(forever: bool, sharers: int = 1) -> int | None:
    return BOUND // sharers if forever else None


def later_part(first: str, number: int | str) -> str:
    """Of a run's file: trace.mcap is followed by trace.part-2.mcap."""
    return first.replace(".", f".part-{number}.")


def later_parts(first: str) -> str:
    """As a pattern."""
    return later_part(first, "*[0-9]")


def new_files(first: Path) -> Iterator[BinaryIO]:
    yield first.open("xb")
    for number in itertools.count(2):
        yield first.with_name(later_part(first.name, number)).open("xb")


class Parts:
    """A thread makes, closes and deletes the files, so that no step waits for that."""

    def __init__(self, files: Iterator[BinaryIO], bound: int | None, earlier: Iterable[Path] = ()) -> None:
        """Without a bound there is one part. `earlier` parts count toward the bound, and come oldest first."""
        self.bound = bound
        self.file = next(files)
        self._files = files
        self._began = time.perf_counter()
        self._kept: deque[tuple[Path, int]] = deque()
        self._worker = ThreadPoolExecutor(1)
        self._next: Future[BinaryIO] | None = None
        self._chore: Future[None] | None = self._worker.submit(self._keep, earlier) if bound else None

    def is_due(self, size: int) -> bool:
        """Whether to `roll` now, given the bytes that the steps of this part have taken."""
        if self.bound is None or self._chore is None or not self._chore.done():
            return False
        self._chore.result()
        if self._next is None and (size * PARTS >= self.bound or time.perf_counter() - self._began > LONGEST_PART):
            self._next = self._worker.submit(next, self._files)
        return self._next is not None and self._next.done()

    def roll(self, finish: Callable[[], object] = lambda: None) -> None:
        """`finish` writes the end of the old file."""
        assert self._next
        old, self.file = self.file, self._next.result()
        self._next, self._began = None, time.perf_counter()
        self._chore = self._worker.submit(self._retire, old, finish)

    def close(self) -> None:
        with contextlib.closing(self.file):
            self._worker.shutdown()
            if self._next and not self._next.exception():
                discard(self._next.result())
            if self._chore:
                self._chore.result()

    def _retire(self, file: BinaryIO, finish: Callable[[], object]) -> None:
        with file:
            finish()
        self._keep([Path(file.name)])

    def _keep(self, paths: Iterable[Path]) -> None:
        """It leaves room for the open part, which runs a little over its size. A user may have moved any other."""
        assert self.bound
        for path in paths:
            with contextlib.suppress(FileNotFoundError):
                self._kept.append((path, path.stat().st_size))
        total = sum(size for _, size in self._kept)
        while total > self.bound * (PARTS - 2) / PARTS or len(self._kept) >= MOST_FILES:
            path, size = self._kept.popleft()
            path.unlink(missing_ok=True)
            total -= size


def discard(file: BinaryIO) -> None:
    with contextlib.suppress(OSError):  # closing tries again to write what the disk had no room for
        file.close()
    Path(file.name).unlink(missing_ok=True)
