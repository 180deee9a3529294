"""Worker processes on this machine, or a Dask cluster, behind one interface."""

import contextlib
import os
import pickle
import pkgutil
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from functools import partial
from importlib import metadata
from typing import Any

import loky

from swarmcbf.agents.system.children import ONE_THREAD
from swarmcbf.scenarios.errors import InputError, RunError, SwarmError, described

MOST_WORKERS = 10_000
CONNECT_TIME = 10  # s
OTHER_VERSION = "a Dask {} has swarmcbf {}, and this is {}; install the same version there"

_one_at_a_time = threading.Lock()  # a Dask worker has threads, and the cached geometry is not safe to share


@contextlib.contextmanager
def as_a_job() -> Iterator[None]:
    """Around the work that a worker does."""
    with _one_at_a_time, contextlib.redirect_stdout(sys.stderr):  # users' code may print
        yield


def check_workers(workers: int | None) -> None:
    if workers is not None and not 1 <= workers <= MOST_WORKERS:
        raise InputError(f"workers must be 1 or more, and at most {MOST_WORKERS:,}, not {workers}")


def core_count() -> int:
    return int(loky.cpu_count())


def _serve(parent: int) -> None:
    """Ctrl-C is left to the parent. One that is killed cannot end its workers, so they watch it."""

    def end_with_the_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # on Windows a launcher stands between the two
        threading.Thread(target=end_with_the_parent, daemon=True).start()


@contextlib.contextmanager
def local_pool(workers: int) -> Iterator[Executor]:
    pool = loky.ProcessPoolExecutor(workers, initializer=_serve, initargs=(os.getpid(),), env=ONE_THREAD)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


@contextlib.contextmanager
def dask_pool(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask; install the extra with pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=CONNECT_TIME, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address} is not a scheduler's address: {error}") from None
    except OSError:
        raise RunError(f"no Dask scheduler answered at {address} within {CONNECT_TIME} s") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * CONNECT_TIME)
            _check_installed(client)
            yield _SameVersion(client.get_executor(pure=False))
        except SwarmError:
            raise
        except (Exception, CancelledError) as error:  # Dask passes on whatever its machines raise
            raise RunError(f"the Dask cluster could not do the work: {described(error)}") from None


def _check_installed(client: Any) -> None:
    """The scheduler unpacks each job too."""
    for where, run in {"scheduler": client.run_on_scheduler, "worker": client.run}.items():
        try:
            run(pkgutil.resolve_name, "swarmcbf:__name__")
            found = run(metadata.version, "swarmcbf")
        except ImportError:
            raise RunError(f"the Dask {where} cannot import swarmcbf; install the same version there") from None
        for theirs in found.values() if isinstance(found, dict) else [found]:
            if theirs != (ours := metadata.version("swarmcbf")):
                raise RunError(OTHER_VERSION.format(where, theirs, ours))


class _SameVersion(Executor):
    """A worker may join at any time, so each job checks the worker that it runs on."""

    def __init__(self, pool: Executor) -> None:
        self._pool = pool
        self._version = metadata.version("swarmcbf")

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        ours, job = self._version, pickle.dumps(partial(function, *arguments, **keywords))

        def checked(job: bytes) -> Any:  # it travels whole, and unpacks nothing that another version may lack
            if (theirs := metadata.version("swarmcbf")) != ours:
                raise RunError(OTHER_VERSION.format("worker", theirs, ours))
            return pickle.loads(job)()

        return self._pool.submit(checked, job)
