"""Goals that change during a run. One that cannot be reached is reported, and the old one kept."""

from collections.abc import Callable
from concurrent.futures import Future

import numpy as np

from swarmcbf.coordinator.dispatch.background import Jobs
from swarmcbf.coordinator.scoring.arrival import Arrival
from swarmcbf.scenarios.arrays import ROUNDING, Floats
from swarmcbf.scenarios.rooms.route import Route
from swarmcbf.scenarios.rooms.shortest_paths import router_for
from swarmcbf.scenarios.schema import FARTHEST, Scenario, Vector
from swarmcbf.scenarios.swarm import Swarm


def route_to(room: Scenario, look_ahead: float, radius: float, start: Vector, goal: Vector) -> Route | str:
    """The route, or why there is none."""
    router = router_for(room, look_ahead)
    if not router.room.is_free(np.array([goal]), np.array([radius - ROUNDING]))[0]:
        return "there it would overlap an obstacle, or be outside the room"
    return router.route(radius, (start, goal)) or "that place is walled in"


class GoalChanges:
    def __init__(self, swarm: Swarm, arrival: Arrival, jobs: Jobs, warn: Callable[[str], None]) -> None:
        self._swarm, self._arrival, self._jobs, self._warn = swarm, arrival, jobs, warn
        scenario = swarm.scenario
        self._room = Scenario(robots=(), room=scenario.room, obstacles=scenario.obstacles, barrier=scenario.barrier)
        self._asked = swarm.goals.copy()  # the last that was asked for, so that a refusal is reported once
        self._refusals: dict[int, str] = {}  # a goal that moves within a wall is reported once too
        self._routing: dict[int, tuple[Floats, Future[Route | str]]] = {}

    def take(self, goals: Floats | None, positions: Floats) -> list[int]:
        """A row of NaN changes nothing. Returns the robots whose goals have now changed."""
        swarm, changed = self._swarm, []
        for robot in (
            []
            if goals is None
            else np.flatnonzero((goals != self._asked).any(axis=1) & ~np.isnan(goals[:, 0])).tolist()
        ):
            assert goals is not None
            self._asked[robot] = goal = goals[robot].copy()
            self._routing.pop(robot, None)
            if not np.isnan(swarm.fixed_inputs[robot, 0]):
                self._refuse(robot, goal, "it has a fixed desired input")
            elif np.abs(goal).max() > FARTHEST:
                self._refuse(robot, goal, f"it is past the limit of {FARTHEST:g}")
            elif swarm.room is None:
                changed.append(self._accept(robot, goal, None))
            else:
                ends = tuple(positions[robot].tolist()), tuple(goal.tolist())
                job = self._room, swarm.model.look_ahead, float(swarm.bodies.radius[robot]), *ends
                self._routing[robot] = goal, self._jobs.submit(route_to, *job)
        for robot in [robot for robot, (_, future) in self._routing.items() if future.done()]:
            goal, future = self._routing.pop(robot)
            if isinstance(route := future.result(), str):
                self._refuse(robot, goal, route)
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
        self._refusals[robot], place = why, ", ".join(f"{x:g}" for x in goal)
        self._warn(f"robot {self._swarm.ids[robot]} keeps its goal: it cannot go to [{place}], because {why}")
