"""The robots that do the verification: in this process, on a pool of workers, or in their own processes."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import Protocol

from swarmcbf.agents.navigation.users_controller import imported
from swarmcbf.agents.process.verification_jobs import findings_of
from swarmcbf.agents.verification.verifier import Verifier, ViolatingSamples, evaluate_together
from swarmcbf.coordinator.engines.network.hub import Hub
from swarmcbf.coordinator.experiments.pools import as_a_job
from swarmcbf.coordinator.experiments.trials.users_code import UsersCode
from swarmcbf.protocol.transport import run_all_exchanges
from swarmcbf.protocol.wire.messages import Chunk, Conclude, Conclusion, Findings, Result
from swarmcbf.scenarios.errors import InputError, RunError, raised_at
from swarmcbf.scenarios.schema import Scenario
from swarmcbf.scenarios.swarm import Swarm

CHUNKS_IN_FLIGHT = 256
LONGEST_JOB = 3600.0  # s


class VerifierPool(Protocol):
    """Answers come as a list with one entry for each robot."""

    def evaluate_samples(self, chunks: Iterable[Chunk]) -> Iterator[list[Findings]]: ...

    def conclude(self) -> list[Conclusion]: ...


def _evaluate(swarm: Swarm, code: UsersCode, chunk: Chunk) -> list[ViolatingSamples]:
    return evaluate_together(swarm, None if code.controller is None else imported(code.controller), chunk)


def _evaluate_in_worker(scenario: Scenario, packed_code: bytes, chunk: Chunk) -> list[ViolatingSamples]:
    with as_a_job():
        try:
            code = UsersCode.unpacked(packed_code)
        except Exception as error:
            raise RunError(f"a worker could not load your code: {raised_at(error)}") from None
        return _evaluate(Swarm(scenario), code, chunk)


class InlineVerifiers:
    def __init__(self, swarm: Swarm, code: UsersCode, pool: Executor | None) -> None:
        self._swarm, self._code, self._pool = swarm, code, pool
        self._violating: list[list[ViolatingSamples]] = []

    def evaluate_samples(self, chunks: Iterable[Chunk]) -> Iterator[list[Findings]]:
        for chunk, violating in self._in_order(chunks):
            if chunk.stream == 0 and (len(violating[0].samples) or not self._violating):
                self._violating.append(violating)
            yield [findings_of(part) for part in violating]

    def _in_order(self, chunks: Iterable[Chunk]) -> Iterator[tuple[Chunk, list[ViolatingSamples]]]:
        running: deque[tuple[Chunk, Future[list[ViolatingSamples]]]] = deque()
        for chunk in chunks:
            if self._pool is None:
                yield chunk, _evaluate(self._swarm, self._code, chunk)
                continue
            job = self._swarm.scenario, self._code.packed, chunk
            running.append((chunk, self._pool.submit(_evaluate_in_worker, *job)))
            if len(running) >= CHUNKS_IN_FLIGHT:
                oldest, future = running.popleft()
                yield oldest, future.result()
        yield from ((chunk, future.result()) for chunk, future in running)

    def conclude(self) -> list[Conclusion]:
        by_robot = enumerate(zip(*self._violating, strict=True))
        return run_all_exchanges([Verifier(self._swarm, robot, None).conclude(own) for robot, own in by_robot])


class ProcessVerifiers:
    def __init__(self, hub: Hub, check_alive: Callable[[], None]) -> None:
        self._hub, self._check_alive = hub, check_alive

    def evaluate_samples(self, chunks: Iterable[Chunk]) -> Iterator[list[Findings]]:
        for chunk in chunks:
            yield [result.findings for result in self._ask(chunk) if result.findings]

    def conclude(self) -> list[Conclusion]:
        return [result.conclusion for result in self._ask(Conclude()) if result.conclusion]

    def _ask(self, job: Chunk | Conclude) -> list[Result]:
        robots, deadline = range(len(self._hub.roster.slots)), time.perf_counter() + LONGEST_JOB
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
