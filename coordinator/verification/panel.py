"""The robots that do the verification: in this process, on a pool of workers, or in their own processes."""

import contextlib
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import Protocol

from swarmcbf.agents.conversation import converse_all
from swarmcbf.agents.verification.examiner import Evidence, Examiner
from swarmcbf.agents.verification.inputs import Controller
from swarmcbf.agents.verification.service import findings_of
from swarmcbf.coordinator.hub import Hub
from swarmcbf.protocol.messages import Chunk, Conclude, Conclusion, Findings, Result
from swarmcbf.scenarios.errors import InputError, RunError
from swarmcbf.scenarios.plugins import import_function, import_source
from swarmcbf.scenarios.registry import sources_used
from swarmcbf.scenarios.schema import Scenario
from swarmcbf.scenarios.swarm import Swarm

CHUNKS_IN_FLIGHT = 256
LONGEST_JOB = 3600.0  # s


class Panel(Protocol):
    """Answers come as a list with one entry for each robot."""

    def examine(self, chunks: Iterable[Chunk]) -> Iterator[list[Findings]]: ...

    def conclude(self) -> list[Conclusion]: ...


def _examine(swarm: Swarm, controller: Controller | str | None, chunk: Chunk) -> list[Evidence]:
    function = import_function(controller) if isinstance(controller, str) else controller
    return converse_all([Examiner(swarm, robot, function).examine(chunk) for robot in range(swarm.size)])


def _examine_elsewhere(
    scenario: Scenario, plugins: list[str], controller: Controller | str | None, chunk: Chunk
) -> list[Evidence]:
    with contextlib.redirect_stdout(sys.stderr):  # users' code may print
        for plugin in plugins:
            import_source(plugin)
        return _examine(Swarm(scenario), controller, chunk)


class InlinePanel:
    def __init__(self, swarm: Swarm, controller: Controller | str | None, pool: Executor | None) -> None:
        self._swarm, self._controller, self._pool = swarm, controller, pool
        self._evidence: list[list[Evidence]] = []

    def examine(self, chunks: Iterable[Chunk]) -> Iterator[list[Findings]]:
        for chunk, evidence in self._in_order(chunks):
            if chunk.stream == 0 and (len(evidence[0].samples) or not self._evidence):
                self._evidence.append(evidence)
            yield [findings_of(part) for part in evidence]

    def _in_order(self, chunks: Iterable[Chunk]) -> Iterator[tuple[Chunk, list[Evidence]]]:
        running: deque[tuple[Chunk, Future[list[Evidence]]]] = deque()
        for chunk in chunks:
            if self._pool is None:
                yield chunk, _examine(self._swarm, self._controller, chunk)
                continue
            job = self._swarm.scenario, sources_used(self._swarm.scenario), self._controller, chunk
            running.append((chunk, self._pool.submit(_examine_elsewhere, *job)))
            if len(running) >= CHUNKS_IN_FLIGHT:
                oldest, future = running.popleft()
                yield oldest, future.result()
        yield from ((chunk, future.result()) for chunk, future in running)

    def conclude(self) -> list[Conclusion]:
        by_robot = enumerate(zip(*self._evidence, strict=True))
        return converse_all([Examiner(self._swarm, robot, None).conclude(own) for robot, own in by_robot])


class ProcessPanel:
    def __init__(self, hub: Hub, check_alive: Callable[[], None]) -> None:
        self._hub, self._check_alive = hub, check_alive

    def examine(self, chunks: Iterable[Chunk]) -> Iterator[list[Findings]]:
        for chunk in chunks:
            yield [result.findings for result in self._ask(chunk) if result.findings]

    def conclude(self) -> list[Conclusion]:
        return [result.conclusion for result in self._ask(Conclude()) if result.conclusion]

    def _ask(self, job: Chunk | Conclude) -> list[Result]:
        robots, deadline = range(len(self._hub.roster.seats)), time.monotonic() + LONGEST_JOB
        for robot in robots:
            self._hub.send(robot, job)
        results: dict[int, Result] = {}
        while len(results) < len(robots):
            for robot, result in self._hub.collect(0.1):
                if isinstance(result, Result):
                    if result.setback:
                        raise (InputError if result.setback.bad_input else RunError)(result.setback.reason)
                    results[robot] = result
            self._check_alive()
            if self._hub.dropped:
                raise RunError("a robot's answer could not be read, so nothing is certified")
            if time.monotonic() > deadline:
                raise RunError(f"the robots gave no answer in {LONGEST_JOB:g} s, so nothing is certified")
        return [results[robot] for robot in robots]
