"""Goals that are asked for during a run. One that cannot be reached is reported, and the old one kept."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.goals.sources import IntentSource
from swarmcbf.scenarios.arrays import ROUNDING, Floats, checked_array
from swarmcbf.scenarios.errors import Notify, described, printable, shortened
from swarmcbf.scenarios.rooms.route import Route
from swarmcbf.scenarios.schema import FARTHEST
from swarmcbf.scenarios.swarm import Swarm


class AtOnce(Executor):
    """In lockstep, planning takes no time in the plant."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(function(*arguments, **keywords))
        except Exception as error:
            future.set_exception(error)
        return future


@dataclass
class GoalRequest:
    """The sender of a *proposal* waits for its answer, so one that is refused leaves no mark on the robot."""

    goal: Floats  # a position, followed by its heading or NaN
    is_proposal: bool = False
    search: Future[Route | None] | None = None  # once it has begun
    is_open: bool = True
    objection: str = ""  # why it is refused

    def refuse(self, objection: str) -> None:
        self.is_open, self.objection = False, objection

    @property
    def refusal(self) -> str:
        """As a sentence about the robot."""
        return f"It cannot go to [{', '.join(f'{x:g}' for x in self.goal[:-1])}], because {self.objection}."


class GoalRequests:
    """Each robot's requests are decided one at a time, in their order."""

    def __init__(self, block: Block, source: IntentSource, jobs: Executor, warn: Notify) -> None:
        self._source = source
        self._block = block
        self._jobs = jobs
        self._warn = warn
        self._asked = block.swarm.goals_with_headings[block.robots]  # the last of each
        self._was_given = np.zeros(len(block), dtype=np.bool_)  # in the last call of `ask`
        self._overruled = np.zeros(len(block), dtype=np.bool_)  # an order has taken the place of what was asked
        self._refused: dict[int, GoalRequest] = {}
        self.refusals: dict[int, str] = {}  # why a robot's newest goal is refused
        self.queues: dict[int, list[GoalRequest]] = {}  # of the robots that have open requests

    def ask(self, goals: Floats | None) -> None:
        """For a source that may repeat its goals in every step. The same place without a heading is no new goal.

        A goal that an order has overruled counts again only after a row of NaN, or None.
        """
        if goals is None:
            self._was_given.fill(False)
            return
        is_given = ~np.isnan(goals[:, 0])
        differs = ((goals != self._asked) & ~np.isnan(goals)).any(axis=1)
        is_new = is_given & (differs | (self._overruled & ~self._was_given))
        self._was_given = is_given
        for place in np.flatnonzero(is_new).tolist():
            self._asked[place] = goals[place]
            self._overruled[place] = False
            self.add(place, GoalRequest(goals[place].copy()))

    def add(self, place: int, request: GoalRequest) -> None:
        """Of a goal that moves faster than routes are found, only the newest place waits for its turn."""
        queue = self.queues.setdefault(place, [])
        if queue and not (request.is_proposal or queue[-1].is_proposal or queue[-1].search):
            queue.pop()
        queue.append(request)

    def reconsider(self, places: list[int]) -> None:
        """These robots have been carried, perhaps into the room that holds a goal that was refused."""
        for place in set(places) & self._refused.keys():
            queue = self.queues.setdefault(place, [])
            if all(request.is_proposal for request in queue):
                queue.insert(0, GoalRequest(self._refused[place].goal))

    def overrule(self, place: int) -> None:
        self._overruled[place] = True
        self._forget_refusal(place)
        for request in self.queues.pop(place, ()):
            request.refuse("a later order came before its way was found")

    @contextmanager
    def proposals_aside(self, place: int) -> Iterator[None]:
        """What is ordered or requested within the block comes before the robot's open proposals."""
        queue = self.queues.pop(place, [])
        for request in queue:
            if not request.is_proposal:
                self.add(place, request)
        yield
        for request in queue:
            if request.is_proposal:
                self.add(place, request)

    def accepted(self, positions: Floats) -> Iterator[tuple[int, Floats, Route | None]]:
        """The place in the block, the goal and the route of each request that has now been met."""
        for place, queue in list(self.queues.items()):
            while queue:
                route = self._look_into(place, request := queue[0], positions[place])
                if request.is_open:
                    break
                del queue[0]
                if not request.objection:
                    self._overruled[place] |= all(one.is_proposal for one in (request, *queue))
                    self._forget_refusal(place)
                    yield place, request.goal, route
                elif not request.is_proposal:
                    self._note_refusal(place, request)
            if not queue:
                del self.queues[place]

    def _look_into(self, place: int, request: GoalRequest, position: Floats) -> Route | None:
        """Takes the request as far as it can go without waiting."""
        swarm, robot = self._block.swarm, int(self._block.robots[place])
        if request.search is None:
            if (objection := self._objection(robot, request.goal)) or not swarm.has_obstacles:
                request.is_open, request.objection = False, objection  # open space needs no route
                return None
            stops = tuple(position.tolist()), tuple(request.goal[:-1].tolist())
            request.search = self._jobs.submit(swarm.router.route, robot, stops)
        if not request.search.done():
            return None
        if error := request.search.exception():
            request.refuse(f"the search for a way failed: {printable(shortened(described(error), 300))}")
            return None
        if (route := request.search.result()) is None:
            request.refuse("that place is walled in")
        request.is_open = False
        return route

    def _objection(self, robot: int, goal: Floats) -> str:
        swarm = self._block.swarm
        if self._source.objection_to_goals:
            return self._source.objection_to_goals
        if not np.isnan(swarm.fixed_inputs[robot, 0]):
            return "it has a fixed desired input"
        if np.abs(goal[:-1]).max() > FARTHEST:
            return f"it is past the limit of {FARTHEST:g}"
        if abs(goal[-1]) > FARTHEST:
            return f"its heading is past the limit of {FARTHEST:g}"
        if swarm.has_obstacles and not swarm.fits(np.array([robot]), goal[None, :-1], -ROUNDING)[0]:
            return "there it would overlap an obstacle, or be outside the room"
        return ""

    def _note_refusal(self, place: int, request: GoalRequest) -> None:
        """A goal that moves within a wall is reported once."""
        before, self._refused[place] = self._refused.get(place), request
        self.refusals[place] = request.refusal
        if before is None or before.objection != request.objection:
            self._warn(f"robot {self._block.swarm.ids[self._block.robots[place]]} keeps its goal. {request.refusal}")

    def _forget_refusal(self, place: int) -> None:
        self.refusals.pop(place, None)
        self._refused.pop(place, None)


def padded_goal(goal: list[float], axes: int) -> Floats:
    """A position, followed by its heading or NaN."""
    return np.array([*goal, np.nan][: axes + 1])


def listed_goal(position: Floats, heading: float) -> list[float]:
    """As a message holds it: a position, and a heading if there is one. It is empty without a goal."""
    return [number for number in (*position.tolist(), float(heading)) if not np.isnan(number)]


def checked_goals(name: str, given: Any, swarm: Swarm) -> Floats:
    """A user's goals, each followed by its heading or NaN. Only a differential drive has one."""
    turns = swarm.takes_heading
    shapes = [swarm.goals.shape, (swarm.size, 3)] if turns.any() else [swarm.goals.shape]
    axes = swarm.model.dimensions
    positions = checked_array(name, given, *shapes, gaps=True, applies=np.tile(np.arange(3) < axes, (swarm.size, 1)))
    headings = np.ma.array(given, dtype=np.float64).filled(np.nan)[:, axes] if positions.shape[1] > axes else np.nan
    return np.column_stack([positions[:, :axes], np.where(turns & np.isfinite(headings), headings, np.nan)])
