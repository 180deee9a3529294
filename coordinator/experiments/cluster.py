"""Connects a worker pool to a Dask cluster, which must run the same release."""

import contextlib
import pickle
import pkgutil
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from functools import partial
from importlib import metadata
from typing import Any

from swarmcbf.scenarios.errors import InputError, RunError, SwarmError, described

CONNECT_TIME = 10  # s
OTHER_VERSION = "a Dask {} has swarmcbf {}, and this is {}; install the same version there"


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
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

    def on_scheduler(*call: object) -> dict[str, object]:
        return {"scheduler": client.run_on_scheduler(*call)}

    for where, run in {"scheduler": on_scheduler, "worker": client.run}.items():
        try:
            run(pkgutil.resolve_name, "swarmcbf:__name__")
            versions = run(metadata.version, "swarmcbf")
        except ImportError:
            raise RunError(f"the Dask {where} cannot import swarmcbf; install the same version there") from None
        for theirs in versions.values():
            if theirs != (ours := metadata.version("swarmcbf")):
                raise RunError(OTHER_VERSION.format(where, theirs, ours))


class _SameVersion(Executor):
    """A worker may join at any time, so each job checks the worker that it runs on."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._version = metadata.version("swarmcbf")

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        ours, job = self._version, pickle.dumps(partial(function, *arguments, **keywords))

        def checked(job: bytes) -> Any:  # it travels whole, and unpacks nothing that another version may lack
            if (theirs := metadata.version("swarmcbf")) != ours:
                raise RunError(OTHER_VERSION.format("worker", theirs, ours))
            return pickle.loads(job)()

        return self._executor.submit(checked, job)
