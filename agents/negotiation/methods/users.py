"""Runs a user's `Method`: an instance for each robot, in lockstep.

Each message begins with a flag, which is 0 in a robot's last one. So robots may end in different rounds, or fail,
and no neighbour waits for them. Both ends of a link then close it in the same round.
"""

from collections.abc import Generator
from functools import partial
from typing import Any

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.negotiation.methods.own_problem import RobotProblem
from swarmcbf.agents.negotiation.relay import Relay
from swarmcbf.agents.negotiation.rounds import decision_from
from swarmcbf.agents.negotiation.rows import USABLE, build_problem
from swarmcbf.agents.negotiation.step_problem import Negotiated, StepProblem
from swarmcbf.agents.solvers.local_qp import LocalProblems, Solution
from swarmcbf.agents.system.time_limit import OutOfTime, within
from swarmcbf.protocol.events import Decision, Exchanges, Reading
from swarmcbf.protocol.wire.conversions import spans_of
from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.errors import SwarmError, raised_at, shortened
from swarmcbf.scenarios.plugins.factories import method_of
from swarmcbf.scenarios.plugins.method import Method
from swarmcbf.scenarios.schema import Scenario

PAUSE_GROWTH = 10  # a method that never ends is dear to try, so it waits 1, 10, 100 and more steps


class _MisuseError(SwarmError):
    """The message goes on from "the method"."""


class _Side:
    """One robot's method. Within a step it is `running` until it has `inputs`, or a `complaint`."""

    def __init__(self, scenario: Scenario) -> None:
        self._control = scenario.control
        self._seconds = scenario.network.timeout / 2  # so that nobody takes its robot for lost
        self._method: Method | None = None
        self._endless_tries = self._pause = 0
        self.complaint = ""

    def begin(self, problem: RobotProblem, width: int) -> None:
        self.problem = problem
        self.inputs: Floats | None = None
        self.exchanges = 0
        self._width = width
        self._links = len(problem.rows)
        self._generator: Generator[Any, Floats | None, Any] | None = None
        if self._pause:
            self._pause -= 1
        else:
            self.complaint = ""
            self._generator = self._negotiation()

    @property
    def is_running(self) -> bool:
        return self._generator is not None

    def _negotiation(self) -> Generator[Any, Floats | None, Any]:
        self._method = self._method or method_of(self._control)
        answer: Any = self._method.negotiate(self.problem)
        return (yield from answer) if isinstance(answer, Generator) else answer

    def resume(self, theirs: Floats | None) -> Floats | None:
        """What it sends next, or None once it has ended."""
        try:
            return within(self._seconds, partial(self._advance, theirs))
        except OutOfTime:
            self._give_up(f"computed for over {self._seconds:g} s, half of network.timeout, without an exchange")
        except _MisuseError as error:
            self._fail(str(error))
        except (Exception, SystemExit) as error:
            self._fail(f"raised {raised_at(error)}")
        return None

    def _advance(self, theirs: Floats | None) -> Floats | None:
        assert self._generator
        try:
            own = _numbers("yielded", self._generator.send(theirs))
        except StopIteration as end:
            self._finish(_numbers("returned", end.value))
            return None
        if own.shape[:1] != (self._links,) or own.shape[1:] not in [(), *((k + 1,) for k in range(self._width))]:
            raise _MisuseError(
                f"yielded the shape {own.shape}; give a number for each of its {self._links} links, "
                f"or a row of at most its width, which is {self._width}"
            )
        if self.exchanges >= self._control.max_rounds:
            self._give_up(f"did not end within {self._control.max_rounds:,} exchanges, which is control.max_rounds")
            return None
        self.exchanges += 1
        return own

    def cut_short(self) -> None:
        """The step's deadline has passed, so the last solution must do."""
        if self.problem.solutions:
            self._finish(self.problem.solutions[-1].u[0])
        else:
            self._fail("had called no solve when the step's deadline passed")

    def _finish(self, inputs: Floats) -> None:
        if inputs.shape != (shape := self.problem.limit.shape):
            raise _MisuseError(f"returned the shape {inputs.shape}, where an input has {shape}")
        self.inputs, self._generator, self._endless_tries = inputs, None, 0

    def _fail(self, what: str) -> None:
        self.complaint = shortened(f"the method {self._control.method} {what}", 400)
        self._generator = self._method = None

    def _give_up(self, what: str) -> None:
        self._fail(what)
        self._pause = PAUSE_GROWTH**self._endless_tries
        self._endless_tries += 1


def _numbers(verb: str, value: object) -> Floats:
    try:
        numbers = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise _MisuseError(f"{verb} a {type(value).__name__} that is no array of numbers") from None
    if not (np.abs(numbers) < USABLE).all():
        raise _MisuseError(f"{verb} {'None' if value is None else 'a number that is not finite'}")
    return numbers


class UsersMethod:
    def __init__(self, block: Block) -> None:
        self._block = block
        self._relay = Relay(block)
        self._scenario = block.swarm.scenario
        self._width = int(method_of(self._scenario.control).width)
        self._sides = [_Side(self._scenario) for _ in block.numbers]

    def negotiate(self, reading: Reading, desired: Floats) -> Exchanges[Decision]:
        block, control, sides = self._block, self._scenario.control, self._sides
        assert isinstance(control.rounds, int)
        problem = yield from build_problem(block, self._relay, reading, desired)
        local = problem.paper_problems(control.penalty)
        spans = spans_of(problem.links.ports.sender, block.numbers)
        for place, (side, ports) in enumerate(zip(sides, spans, strict=True)):
            own = local.only(place), local.rows_of(place), ports
            side.begin(RobotProblem(problem, *own, control.solver, control.rounds, block.swarm.size), self._width)
        yield from self._exchanges(problem, spans)

        exchanges = np.array([side.exchanges for side in sides])
        plan = Negotiated(self._solution(local, 0).rho, self._solution(local, -1), exchanges)
        decision = decision_from(block, problem, plan)
        decision.certified[:] = False  # ρ = 0 proves nothing unless the two ends' shifts cancel
        decision.complaints = {
            robot: side.complaint for robot, side in zip(block.robots.tolist(), sides, strict=True) if side.complaint
        }
        return decision

    def _exchanges(self, problem: StepProblem, spans: list[slice]) -> Exchanges[None]:
        links, round, is_open = problem.links, 0, np.ones(len(problem.links.row), dtype=np.bool_)
        sent = [side.resume(None) if side.is_running else None for side in self._sides]
        while links.any_open or any(own is not None for own in sent):
            values = np.zeros((len(links.ports), 1 + self._width))
            for own, ports in zip(sent, spans, strict=True):
                if own is not None:
                    values[ports, 0] = 1.0
                    _part_for(own, values[ports])[...] = own
            theirs = yield from links.swap("own", round, values)
            if links.expired:
                for side in self._sides:
                    if side.is_running:
                        side.cut_short()
                return
            goes_on, they_go_on = values[:, 0] == 1, theirs[:, 0] == 1
            if (is_open & ~(goes_on & they_go_on)).any():
                links.mark_silent(links.row[goes_on & ~they_go_on])
                theirs = np.where(they_go_on[:, None], theirs, values)
                links.keep_open(is_open := is_open & goes_on & they_go_on)
            sent = [
                None if own is None else side.resume(_part_for(own, theirs[ports]).copy())
                for side, own, ports in zip(self._sides, sent, spans, strict=True)
            ]
            round += 1

    def _solution(self, local: LocalProblems, which: int) -> Solution:
        """Each robot's input, with the μ and ρ of its first or its last solve."""
        whole = Solution.around(np.zeros(local.desired.shape), len(local.a))
        for place, side in enumerate(self._sides):
            if side.inputs is None:
                whole.failed[place] = True
                continue
            if side.problem.solutions:
                rows, own = local.rows_of(place), side.problem.solutions[which]
                whole.mu[rows], whole.rho[rows] = own.mu, own.rho
            whole.u[place] = np.clip(side.inputs, -local.limit[place], local.limit[place])
        return whole

    def forget(self, robots: Bools) -> None:
        for place in np.flatnonzero(robots).tolist():
            self._sides[place] = _Side(self._scenario)


def _part_for(own: Floats, messages: Floats) -> Floats:
    """The view of the messages that holds values of this shape."""
    return messages[:, 1] if own.ndim == 1 else messages[:, 1 : 1 + own.shape[1]]
