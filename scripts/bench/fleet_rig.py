"""A fleet under `Autopilot`, whose exact bodies can be stopped, hidden and carried; and variations of a scene."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scenes import Tables
from traffic_scenes import turned_obstacles

import swarmcbf
from swarmcbf.scenarios.arrays import Floats, norm
from swarmcbf.scenarios.swarm import Swarm


class Variation:
    """Seed 0 is the scene itself. The others turn and enlarge it. Odd seeds have wheels, and half of all tracking."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.random = rng = np.random.default_rng(seed)
        self.angle, self.scale = (rng.uniform(0, 2 * np.pi), rng.uniform(1, 1.2)) if seed else (0.0, 1.0)
        self.has_wheels = seed % 2 == 1
        self.has_tracking = seed % 4 >= 2
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        self._turn = self.scale * np.array([[cos, sin], [-sin, cos]])

    def of(self, points: ArrayLike) -> Floats:
        """Heights stay as they are."""
        points = np.array(points, dtype=np.float64)
        points[..., :2] = points[..., :2] @ self._turn
        return points

    def undone(self, points: Floats) -> Floats:
        return np.asarray(points[..., :2] @ np.linalg.inv(self._turn))

    def scene(self, tables: Tables) -> Tables:
        defaults = (
            tables.get("defaults", {}) | {"tracking_error": 0.04} if self.has_tracking else tables.get("defaults", {})
        )
        axes = len(tables["robots"][0]["goal"])
        if self.has_wheels and axes == 2:
            defaults = defaults | {"model": "differential_drive"}
        robots = []
        for robot in tables["robots"]:
            start, goal = self.of(robot["start"][:axes]), self.of(robot["goal"])
            if defaults.get("model") == "differential_drive":
                start = np.append(start, self.angle + self.random.uniform(-1, 1) * bool(self.seed))
            robots.append(robot | {"start": start.tolist(), "goal": goal.tolist()})
        movers = [mover | {"path": self.of(mover["path"]).tolist()} for mover in tables.get("movers", ())]
        changed = tables | {"defaults": defaults, "robots": robots, "movers": movers, "seed": self.seed}
        return turned_obstacles(changed, self._turn) if self.seed and axes == 2 else changed


class Fleet:
    def __init__(self, tables: Tables) -> None:
        scenario = swarmcbf.build_scenario(tables)
        self.swarm = Swarm(scenario).physical
        self.pilot = swarmcbf.Autopilot(scenario)
        self.states = self.swarm.start.copy()
        self.stopped: set[int] = set()  # as by a stop button
        self.hidden: set[int] = set()
        self.steps = 0
        self.least_gap = np.inf  # m, between robots, at the samples

    @property
    def time(self) -> float:
        return self.steps * self.swarm.scenario.dt

    @property
    def positions(self) -> Floats:
        return self.swarm.model.position(self.states)

    def step(self, goals: ArrayLike | None = None, movers: Floats | None = None) -> Any:
        swarm, sensed = self.swarm, self.states.copy()
        sensed[list(self.hidden)] = np.nan
        if movers is None and swarm.movers:
            movers = swarm.movers.on_their_paths(self.time)
        self.result = result = self.pilot(sensed, goals, movers)
        moved = swarm.model.advance(self.states, result.inputs, swarm.scenario.dt)
        present = np.array(result.status) != "absent"
        moves = present & ~np.isin(np.arange(swarm.size), list(self.stopped))
        self.states = np.where(moves[:, None], moved, self.states)
        self.steps += 1
        one, other = (np.flatnonzero(present)[part] for part in np.triu_indices(int(present.sum()), 1))
        apart = norm((self.positions[one] - self.positions[other]) * swarm.pair_stretch(one, other))
        self.least_gap = (apart - swarm.bodies.radius[one] - swarm.bodies.radius[other]).min(initial=self.least_gap)
        return result

    def run(self, seconds: float, goals: ArrayLike | None = None) -> Any:
        for _ in range(round(seconds / self.swarm.scenario.dt)):
            self.step(goals)
        return self.result

    def time_of_arrival(self, robots: list[int], latest: float) -> float:
        """Infinite if they have not all arrived by then."""
        while self.time < latest:
            if self.step().arrived[robots].all():
                return self.time
        return np.inf

    def put(self, robot: int, place: ArrayLike) -> None:
        """At rest, and facing as it did."""
        axes = self.swarm.model.dimensions
        self.states[robot, :axes] = place
        self.states[robot, 3 if "heading" in self.swarm.model.state_names else axes :] = 0.0
