"""Who does the robots' part in a certificate of single instants: a worker pool, or a process for each robot."""

import contextlib
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Protocol

from msgspec.structs import replace

from swarmcbf.agents.process.verification_jobs import findings_of
from swarmcbf.agents.verification.verifier import Verifier, ViolatingSamples, chunk_size, evaluate_together
from swarmcbf.coordinator.engines.network.hub import Hub
from swarmcbf.coordinator.engines.network.launcher import launched
from swarmcbf.coordinator.experiments.trials.users_code import UsersCode
from swarmcbf.coordinator.experiments.worker_pool import WorkerPool
from swarmcbf.protocol.transport import run_all_exchanges
from swarmcbf.protocol.wire.messages import Chunk, Conclude, Conclusion, Findings, Result
from swarmcbf.scenarios.errors import InputError, RunError, SwarmError
from swarmcbf.scenarios.schema import Scenario
from swarmcbf.scenarios.swarm import Swarm

LONGEST_JOB = 3600.0  # s

Evaluated = Generator[tuple[Chunk, list[Findings]], None, None]  # in the order of the chunks


def _chunks(swarm: Swarm, stream: int, samples: int) -> Iterator[Chunk]:
    size = chunk_size(swarm)
    return (Chunk(stream, start // size, min(size, samples - start)) for start in range(0, samples, size))


class Verifiers(Protocol):
    """Answers come as a list with one entry for each robot."""

    def evaluate_samples(self, stream: int, samples: int) -> Evaluated: ...

    def conclude(self) -> list[Conclusion]: ...


@dataclass(frozen=True)
class _ChunkJob:
    """An error is its result, so that the first chunk's is the one reported, whichever ends first."""

    code: UsersCode
    swarm: Swarm
    chunk: Chunk

    def run(self) -> list[ViolatingSamples] | SwarmError:
        try:
            return evaluate_together(self.swarm, self.code.imported_controller, self.chunk)
        except SwarmError as error:
            return error

    def failed(self, cause: str) -> SwarmError:
        return RunError(f"nothing is certified, since a batch of samples failed: {cause}")

    def __reduce__(self) -> tuple[object, ...]:
        """A worker makes the swarm anew, once the code has registered its classes there."""
        return _chunk_job, (self.code, self.swarm.scenario, self.chunk)


def _chunk_job(code: UsersCode, scenario: Scenario, chunk: Chunk) -> _ChunkJob:
    return _ChunkJob(code, Swarm(scenario), chunk)


class PoolVerifiers:
    def __init__(self, swarm: Swarm, code: UsersCode, pool: WorkerPool) -> None:
        self._swarm, self._code, self._pool = swarm, code, pool
        self._violating: list[list[ViolatingSamples]] = []

    def evaluate_samples(self, stream: int, samples: int) -> Evaluated:
        swarm = self._swarm
        jobs = (_ChunkJob(self._code, swarm, chunk) for chunk in _chunks(swarm, stream, samples))
        with contextlib.closing(self._pool.results_in_order(jobs)) as results:
            for chunk, violating in zip(_chunks(swarm, stream, samples), results, strict=True):
                if isinstance(violating, SwarmError):
                    raise violating
                if stream == 0 and (len(violating[0].samples) or not self._violating):
                    self._violating.append(violating)
                yield chunk, [findings_of(part) for part in violating]

    def conclude(self) -> list[Conclusion]:
        by_robot = enumerate(zip(*self._violating, strict=True))
        return run_all_exchanges([Verifier(self._swarm, robot, None).conclude(own) for robot, own in by_robot])


@contextlib.contextmanager
def process_verifiers(swarm: Swarm, controller: str) -> Iterator[Verifiers]:
    # A chunk can keep a robot busy for long, and the launcher notices a death without any time-out.
    patient = replace(swarm.scenario, network=replace(swarm.scenario.network, timeout=LONGEST_JOB))
    with launched(Swarm(patient), controller=controller) as (hub, check_alive):
        yield _ProcessVerifiers(swarm, hub, check_alive)


class _ProcessVerifiers:
    def __init__(self, swarm: Swarm, hub: Hub, check_alive: Callable[[], None]) -> None:
        self._swarm, self._hub, self._check_alive = swarm, hub, check_alive

    def evaluate_samples(self, stream: int, samples: int) -> Evaluated:
        for chunk in _chunks(self._swarm, stream, samples):
            yield chunk, [result.findings for result in self._ask(chunk) if result.findings]

    def conclude(self) -> list[Conclusion]:
        return [result.conclusion for result in self._ask(Conclude()) if result.conclusion]

    def _ask(self, job: Chunk | Conclude) -> list[Result]:
        robots, deadline = range(self._swarm.size), time.perf_counter() + LONGEST_JOB
        for robot in robots:
            self._hub.send(robot, job)
        results: dict[int, Result] = {}
        while len(results) < len(robots):
            for robot, result in self._hub.collect(0.1):
                if isinstance(result, Result):
                    if result.failure:
                        raise (InputError if result.failure.bad_input else RunError)(result.failure.reason)
                    results[robot] = result
            self._check_alive()
            if self._hub.dropped:
                raise RunError("a robot's answer could not be read, so nothing is certified")
            if time.perf_counter() > deadline:
                raise RunError(f"the robots gave no answer in {LONGEST_JOB:g} s, so nothing is certified")
        return [results[robot] for robot in robots]
