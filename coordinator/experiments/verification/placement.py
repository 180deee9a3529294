"""Where verification runs: here, on worker processes, on a cluster, or in robot processes."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass

from msgspec.structs import replace

from swarmcbf.agents.navigation.users_controller import Controller, check_controller
from swarmcbf.agents.negotiation.relay import check_relayed_values
from swarmcbf.coordinator.engines.choice import check_engine
from swarmcbf.coordinator.engines.network.launcher import launched
from swarmcbf.coordinator.experiments.pools import check_workers, core_count, dask_pool, local_pool
from swarmcbf.coordinator.experiments.trials.crew import Crew
from swarmcbf.coordinator.experiments.trials.users_code import UsersCode
from swarmcbf.coordinator.experiments.verification.executors import (
    LONGEST_JOB,
    InlineVerifiers,
    ProcessVerifiers,
    VerifierPool,
)
from swarmcbf.scenarios.errors import InputError, RunError
from swarmcbf.scenarios.plugins.registry import classes_by_name
from swarmcbf.scenarios.swarm import Swarm

WORTH_A_POOL = 20  # chunks; fewer are done before workers would have started


@dataclass(frozen=True)
class Placement:
    """Where the work runs. No result depends on it."""

    engine: str = "inline"
    workers: int | None = None  # None: all cores, for a large job
    scheduler: str | None = None

    def check(self, swarm: Swarm, controller: Controller | str | None) -> None:
        check_engine(swarm, self.engine)
        check_relayed_values(swarm, "or verify the pairs alone")
        check_workers(self.workers)
        check_controller(controller)
        if self.engine == "processes" and (self.workers or self.scheduler):
            raise InputError("workers and a scheduler are for the inline engine; robot processes use neither")
        if self.engine == "processes" and callable(controller):
            raise InputError('robot processes must import the controller; name it as "MODULE:FUNCTION"')


@contextlib.contextmanager
def open_verifiers(
    swarm: Swarm, controller: Controller | str | None, placement: Placement, chunks: int
) -> Iterator[VerifierPool]:
    code = UsersCode(controller, tuple(classes_by_name(swarm.scenario)))
    if placement.engine == "processes":
        # A chunk can keep a robot busy for long, and the launcher notices a death without any time-out.
        patient = replace(swarm.scenario, network=replace(swarm.scenario.network, timeout=LONGEST_JOB))
        with launched(Swarm(patient), controller=controller if isinstance(controller, str) else "") as (
            hub,
            check_alive,
        ):
            yield ProcessVerifiers(hub, check_alive)
    elif placement.scheduler:
        with dask_pool(placement.scheduler) as pool:
            yield InlineVerifiers(swarm, code, pool)
    elif (workers := placement.workers or _usual_workers(code, chunks)) > 1:
        try:
            with local_pool(min(workers, chunks)) as pool:
                yield InlineVerifiers(swarm, code, pool)
        except BrokenExecutor:
            raise RunError("a worker process died, so nothing is certified") from None
    else:
        yield InlineVerifiers(swarm, code, None)


def _usual_workers(code: UsersCode, chunks: int) -> int:
    if chunks < WORTH_A_POOL:
        return 1
    return Crew().checked([code]).workers or core_count()
