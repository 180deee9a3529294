"""Goals that are asked for during a run. One that cannot be reached is reported, and the old one kept."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import Any

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.scenarios.arrays import ROUNDING, Floats, checked_array
from swarmcbf.scenarios.constraints.surfaces import fits
from swarmcbf.scenarios.errors import Notify
from swarmcbf.scenarios.models.differential_drive import DifferentialDrive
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
        # The last that was asked for, so that a refusal is reported once.
        self._asked = np.column_stack([block.swarm.goals, block.swarm.headings])[block.robots]
        self._refusals: dict[int, str] = {}  # a goal that moves within a wall is reported once too
        self.routing: dict[int, Future[Route | None]] = {}

    def ask(self, goals: Floats, positions: Floats) -> None:
        """A row of NaN changes nothing, and the same place without a heading is no new goal."""
        swarm = self._block.swarm
        is_new = ((goals != self._asked) & ~np.isnan(goals)).any(axis=1) & ~np.isnan(goals[:, 0])
        for place in np.flatnonzero(is_new).tolist():
            robot, point = int(self._block.robots[place]), goals[place, :-1]
            self._asked[place] = goals[place]
            self.routing.pop(place, None)
            if not np.isnan(swarm.fixed_inputs[robot, 0]):
                self._refuse(place, "it has a fixed desired input")
            elif np.abs(point).max() > FARTHEST:
                self._refuse(place, f"it is past the limit of {FARTHEST:g}")
            elif not swarm.has_obstacles:
                self.routing[place] = AtOnce().submit(lambda: None)  # open space needs no route
            elif not fits(swarm, np.array([robot]), point[None], -ROUNDING)[0]:
                self._refuse(place, "there it would overlap an obstacle, or be outside the room")
            else:
                stops = tuple(positions[place].tolist()), tuple(point.tolist())
                self.routing[place] = self._jobs.submit(swarm.router.route, robot, stops)

    def accepted(self) -> Iterator[tuple[int, Floats, Route | None]]:
        """The place in the block, the goal and the route of each request that has now been met."""
        for place in [place for place, future in self.routing.items() if future.done()]:
            route = self.routing.pop(place).result()
            if route is None and self._block.swarm.has_obstacles:
                self._refuse(place, "that place is walled in")
            else:
                self._refusals.pop(place, None)
                yield place, self._asked[place], route

    def _refuse(self, place: int, why: str) -> None:
        if self._refusals.get(place) != why:
            self._refusals[place] = why
            name = self._block.swarm.ids[self._block.robots[place]]
            point = ", ".join(f"{x:g}" for x in self._asked[place, :-1])
            self._warn(f"robot {name} keeps its goal: it cannot go to [{point}], because {why}")


def checked_goals(name: str, given: Any, swarm: Swarm) -> Floats:
    """A user's goals, each followed by its heading or NaN. Only a differential drive has one."""
    turns = np.array([isinstance(model, DifferentialDrive) for model in swarm.own_models])
    shapes = [swarm.goals.shape, *[(swarm.size, 3)] * bool(turns.any())]
    axes = swarm.model.dimensions
    positions = checked_array(name, given, *shapes, gaps=True, applies=np.tile(np.arange(3) < axes, (swarm.size, 1)))
    headings = np.ma.array(given, dtype=np.float64).filled(np.nan)[:, axes] if positions.shape[1] > axes else np.nan
    return np.column_stack([positions[:, :axes], np.where(turns & np.isfinite(headings), headings, np.nan)])
