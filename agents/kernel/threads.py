"""How many threads the compiled step may use. No result depends on it."""

import os

from swarmcbf.agents.kernel import IS_BUILT, compiled
from swarmcbf.scenarios.errors import InputError, shortened, whole_number

VARIABLE = "SWARMCBF_THREADS"
MOST_THREADS, USUAL_MOST = 64, 16

_is_chosen = False


def set_threads(count: int | None = None) -> int:
    """Sets how many threads this process computes large swarms and batches on, and returns the number until now.

    By default that is `SWARMCBF_THREADS`, or else one for each core, up to 16. Small calls always use one.
    Raises InputError unless `count` is None or from 1 to 64.

    >>> before = swarmcbf.set_threads(1)
    >>> swarmcbf.set_threads(before)
    1
    """
    global _is_chosen
    count = _usual_count() if count is None else whole_number("the number of threads", count, 1, MOST_THREADS)
    usual = 0 if _is_chosen else _usual_count()
    _is_chosen = True
    before = compiled.use_threads(count)[0] if IS_BUILT else 1
    return int(usual or before)


def choose_threads_once() -> None:
    if not _is_chosen:
        set_threads()


def _usual_count() -> int:
    if text := os.environ.get(VARIABLE, "").strip():
        if not (text.isdecimal() and 1 <= int(text[:9]) <= MOST_THREADS):
            raise InputError(f"{VARIABLE} must be a whole number from 1 to {MOST_THREADS}, not {shortened(text)!r}")
        return int(text)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, USUAL_MOST)
