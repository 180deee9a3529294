"""Goals that are asked for during a run. One that cannot be reached is reported, and the old one kept."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import Any

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.scenarios.arrays import ROUNDING, Floats, checked_array
from swarmcbf.scenarios.constraints.surfaces import fits
from swarmcbf.scenarios.errors import Notify
from swarmcbf.scenarios.rooms.route import Route
from swarmcbf.scenarios.schema import FARTHEST
from swarmcbf.scenarios.swarm import Swarm


class AtOnce(Executor):
    """In lockstep, planning takes no time in the plant."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments, **keywords))
        return future


class GoalRequests:
    """A goal is a position, followed by its heading or NaN."""

    def __init__(self, block: Block, jobs: Executor, warn: Notify) -> None:
        self._block = block
        self._jobs = jobs
        self._warn = warn
        self._asked = np.column_stack([block.swarm.goals, block.swarm.headings])[block.robots]  # the last of each
        self._requested: dict[int, Floats] = {}  # the newest of each, from any source
        self._was_given = np.zeros(len(block), dtype=np.bool_)  # in the last call of `ask`
        self._overruled = np.zeros(len(block), dtype=np.bool_)  # an order has taken the place of what was asked
        self._objections: dict[int, str] = {}  # a goal that moves within a wall is reported once
        self.refusals: dict[int, str] = {}  # why a robot's newest goal is refused
        self.routing: dict[int, Future[Route | None]] = {}

    def ask(self, goals: Floats | None, positions: Floats) -> None:
        """For a source that may repeat its goals in every step. The same place without a heading is no new goal.

        A goal that an order has overruled counts again only after a row of NaN, or None.
        """
        if goals is None:
            self._was_given[:] = False
            return
        is_given = ~np.isnan(goals[:, 0])
        differs = ((goals != self._asked) & ~np.isnan(goals)).any(axis=1)
        is_new = is_given & (differs | (self._overruled & ~self._was_given))
        self._was_given = is_given
        for place in np.flatnonzero(is_new).tolist():
            self._asked[place] = goals[place]
            self._overruled[place] = False
            self.request(place, goals[place].copy(), positions[place])

    def reconsider(self, places: list[int], positions: Floats) -> None:
        """These robots have been carried, perhaps into the room that holds a goal that was refused."""
        for place in set(places) & self.refusals.keys():
            self.request(place, self._requested[place], positions[place])

    def overrule(self, place: int) -> None:
        self._overruled[place] = True
        self.routing.pop(place, None)
        self._forget_refusal(place)

    def request(self, place: int, goal: Floats, position: Floats) -> None:
        swarm, robot, point = self._block.swarm, int(self._block.robots[place]), goal[:-1]
        self._requested[place] = goal
        self.routing.pop(place, None)
        if swarm.follows_upstream:
            self._refuse(place, point, "it follows ros2.upstream")
        elif not np.isnan(swarm.fixed_inputs[robot, 0]):
            self._refuse(place, point, "it has a fixed desired input")
        elif np.abs(point).max() > FARTHEST:
            self._refuse(place, point, f"it is past the limit of {FARTHEST:g}")
        elif not swarm.has_obstacles:
            self.routing[place] = AtOnce().submit(lambda: None)  # open space needs no route
        elif not fits(swarm, np.array([robot]), point[None], -ROUNDING)[0]:
            self._refuse(place, point, "there it would overlap an obstacle, or be outside the room")
        else:
            stops = tuple(position.tolist()), tuple(point.tolist())
            self.routing[place] = self._jobs.submit(swarm.router.route, robot, stops)

    def accepted(self) -> Iterator[tuple[int, Floats, Route | None]]:
        """The place in the block, the goal and the route of each request that has now been met."""
        for place in [place for place, future in self.routing.items() if future.done()]:
            goal, route = self._requested[place], self.routing.pop(place).result()
            if route is None and self._block.swarm.has_obstacles:
                self._refuse(place, goal[:-1], "that place is walled in")
            else:
                self._forget_refusal(place)
                yield place, goal, route

    def _refuse(self, place: int, point: Floats, why: str) -> None:
        words = f"cannot go to [{', '.join(f'{x:g}' for x in point)}], because {why}"
        self.refusals[place] = f"It {words}."
        if self._objections.get(place) != why:
            self._objections[place] = why
            self._warn(f"robot {self._block.swarm.ids[self._block.robots[place]]} keeps its goal: it {words}")

    def _forget_refusal(self, place: int) -> None:
        self.refusals.pop(place, None)
        self._objections.pop(place, None)


def padded_goal(goal: list[float], axes: int) -> Floats:
    """A position, followed by its heading or NaN."""
    return np.array([*goal, np.nan][: axes + 1])


def listed_goal(position: Floats, heading: float) -> list[float]:
    """As a message holds it: a position, and a heading if there is one. It is empty without a goal."""
    return [number for number in (*position.tolist(), float(heading)) if not np.isnan(number)]


def checked_goals(name: str, given: Any, swarm: Swarm) -> Floats:
    """A user's goals, each followed by its heading or NaN. Only a differential drive has one."""
    turns = swarm.takes_heading
    shapes = [swarm.goals.shape, *[(swarm.size, 3)] * bool(turns.any())]
    axes = swarm.model.dimensions
    positions = checked_array(name, given, *shapes, gaps=True, applies=np.tile(np.arange(3) < axes, (swarm.size, 1)))
    headings = np.ma.array(given, dtype=np.float64).filled(np.nan)[:, axes] if positions.shape[1] > axes else np.nan
    return np.column_stack([positions[:, :axes], np.where(turns & np.isfinite(headings), headings, np.nan)])
