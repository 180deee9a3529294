"""Where verification runs: here, on worker processes, on a cluster, or in robot processes."""

import contextlib
import pkgutil
import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from dataclasses import dataclass
from typing import Any

import loky
from msgspec.structs import replace

from swarmcbf.agents.negotiation.relay import check_relayed_values
from swarmcbf.agents.process.children import ONE_THREAD
from swarmcbf.agents.verification.inputs import Controller
from swarmcbf.coordinator.engines.choice import check_engine
from swarmcbf.coordinator.network.launcher import launched
from swarmcbf.coordinator.verification.executors import LONGEST_JOB, InlineVerifiers, ProcessVerifiers, VerifierPool
from swarmcbf.scenarios.errors import InputError, RunError, SwarmError, described
from swarmcbf.scenarios.plugins.registry import sources_used
from swarmcbf.scenarios.swarm import Swarm

WORTH_A_POOL = 20  # chunks; fewer are done before workers would have started
MOST_WORKERS = 10_000
CONNECT_TIME = 10  # s


@dataclass(frozen=True)
class Placement:
    """Where the work runs. No result depends on it."""

    engine: str = "inline"
    workers: int | None = None  # None: all cores, for a large job
    scheduler: str | None = None

    def check(self, swarm: Swarm, controller: Controller | str | None) -> None:
        check_engine(swarm, self.engine)
        check_relayed_values(swarm, "or verify the pairs alone")
        if self.workers is not None and not 1 <= self.workers <= MOST_WORKERS:
            raise InputError(f"workers must be 1 or more, and at most {MOST_WORKERS:,}, not {self.workers}")
        if not (controller is None or isinstance(controller, str) or callable(controller)):
            raise InputError(f'controller must be a function, or "MODULE:FUNCTION", not {controller!r:.60}')
        if self.engine == "processes" and (self.workers or self.scheduler):
            raise InputError("workers and a scheduler are for the inline engine; robot processes use neither")
        if self.engine == "processes" and callable(controller):
            raise InputError('robot processes must import the controller; name it as "MODULE:FUNCTION"')


@contextlib.contextmanager
def open_verifiers(
    swarm: Swarm, controller: Controller | str | None, placement: Placement, chunks: int
) -> Iterator[VerifierPool]:
    if placement.engine == "processes":
        # A chunk can keep a robot busy for long, and the launcher notices a death without any time-out.
        patient = replace(swarm.scenario, network=replace(swarm.scenario.network, timeout=LONGEST_JOB))
        with launched(Swarm(patient), controller=controller if isinstance(controller, str) else "") as (
            hub,
            check_alive,
        ):
            yield ProcessVerifiers(hub, check_alive)
    elif placement.scheduler:
        with _dask(placement.scheduler) as pool:
            yield InlineVerifiers(swarm, controller, pool)
    elif (workers := placement.workers or _usual_workers(swarm, chunks)) > 1:
        with _local_pool(min(workers, chunks)) as pool:
            yield InlineVerifiers(swarm, controller, pool)
    else:
        yield InlineVerifiers(swarm, controller, None)


def _usual_workers(swarm: Swarm, chunks: int) -> int:
    try:
        sources_used(swarm.scenario)
    except InputError:
        return 1  # only this process knows the scenario's classes
    return int(loky.cpu_count()) if chunks >= WORTH_A_POOL else 1


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextlib.contextmanager
def _local_pool(workers: int) -> Iterator[Executor]:
    pool = loky.ProcessPoolExecutor(workers, initializer=_leave_ctrl_c_to_the_parent, env=ONE_THREAD)
    try:
        yield pool
    except BrokenExecutor:
        raise RunError("a worker process died, so nothing is certified") from None
    finally:
        pool.shutdown(kill_workers=True)


@contextlib.contextmanager
def _dask(address: str) -> Iterator[Executor]:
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
            yield client.get_executor(pure=False)
        except SwarmError:
            raise
        except (Exception, CancelledError) as error:  # Dask passes on whatever its machines raise
            raise RunError(
                f"the Dask cluster could not do the work, so nothing is certified: {described(error)}"
            ) from None


def _check_installed(client: Any) -> None:
    """The scheduler unpacks each job too."""
    for where, run in {"scheduler": client.run_on_scheduler, "workers": client.run}.items():
        try:
            run(pkgutil.resolve_name, "swarmcbf:__name__")
        except ImportError:
            raise RunError(f"the Dask {where} cannot import swarmcbf; install the same version there") from None
