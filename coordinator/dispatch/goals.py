"""Goals that change during a run. One that cannot be reached is reported, and the old one kept."""

from collections.abc import Callable
from concurrent.futures import Future

import numpy as np

from swarmcbf.coordinator.dispatch.background import Jobs
from swarmcbf.coordinator.scoring.arrival import Arrival
from swarmcbf.scenarios.arrays import ROUNDING, Floats
from swarmcbf.scenarios.constraints.surfaces import fits
from swarmcbf.scenarios.rooms.route import Route
from swarmcbf.scenarios.schema import FARTHEST
from swarmcbf.scenarios.swarm import Swarm


class GoalChanges:
    """A goal is a position, followed by its heading or NaN."""

    def __init__(self, swarm: Swarm, arrival: Arrival, jobs: Jobs, warn: Callable[[str], None]) -> None:
        self._swarm, self._arrival, self._jobs, self._warn = swarm, arrival, jobs, warn
        # The last that was asked for, so that a refusal is reported once.
        self._asked = np.column_stack([swarm.goals, swarm.headings])
        self._refusals: dict[int, str] = {}  # a goal that moves within a wall is reported once too
        self._routing: dict[int, tuple[Floats, Future[Route | None]]] = {}

    def _new_among(self, goals: Floats) -> list[int]:
        """The same place without a heading is no new goal."""
        return list(
            np.flatnonzero(((goals != self._asked) & ~np.isnan(goals)).any(axis=1) & ~np.isnan(goals[:, 0])).tolist()
        )

    def take(self, goals: Floats | None, positions: Floats) -> list[int]:
        """A row of NaN changes nothing. Returns the robots whose goals have now changed."""
        swarm, changed = self._swarm, []
        for robot, goal in [] if goals is None else [(robot, goals[robot].copy()) for robot in self._new_among(goals)]:
            self._asked[robot], place = goal, goal[:-1]
            self._routing.pop(robot, None)
            if not np.isnan(swarm.fixed_inputs[robot, 0]):
                self._refuse(robot, goal, "it has a fixed desired input")
            elif np.abs(place).max() > FARTHEST:
                self._refuse(robot, goal, f"it is past the limit of {FARTHEST:g}")
            elif not swarm.has_obstacles:
                changed.append(self._accept(robot, goal, None))
            elif not fits(swarm, np.array([robot]), place[None], -ROUNDING)[0]:
                self._refuse(robot, goal, "there it would overlap an obstacle, or be outside the room")
            else:
                stops = tuple(positions[robot].tolist()), tuple(place.tolist())
                self._routing[robot] = goal, self._jobs.submit(swarm.router.route, robot, stops)
        for robot in [robot for robot, (_, future) in self._routing.items() if future.done()]:
            goal, future = self._routing.pop(robot)
            if (route := future.result()) is None:
                self._refuse(robot, goal, "that place is walled in")
            else:
                changed.append(self._accept(robot, goal, route))
        return changed

    @property
    def pending(self) -> list[int]:
        return list(self._routing)

    def _accept(self, robot: int, goal: Floats, route: Route | None) -> int:
        self._arrival.change_goal(robot, goal, route)
        self._refusals.pop(robot, None)
        return robot

    def _refuse(self, robot: int, goal: Floats, why: str) -> None:
        if self._refusals.get(robot) == why:
            return
        self._refusals[robot], place = why, ", ".join(f"{x:g}" for x in goal[:-1])
        self._warn(f"robot {self._swarm.ids[robot]} keeps its goal: it cannot go to [{place}], because {why}")
