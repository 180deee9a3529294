"""The robots that plans have left short of their goals, and when they are given up."""

from collections.abc import Collection

import numpy as np

from swarmcbf.scenarios.errors import Notify, described, name_some, printable
from swarmcbf.scenarios.swarm import Swarm


class PlanFailures:
    def __init__(self, swarm: Swarm, warn: Notify) -> None:
        self._swarm = swarm
        self._warn = warn
        self.blockers: dict[int, set[int]] = {}  # of each declined robot. Movers are numbered after the robots
        self.fruitless = 0  # stalls in a row
        self.declined = np.zeros(swarm.size, dtype=np.bool_)  # no plan was found, so only a stall calls for another
        self.no_plan = np.zeros(swarm.size, dtype=np.bool_)  # given up
        self._last_failure = ""

    def forget(self, robots: list[int]) -> None:
        """Something has changed for these robots, which gives hope to them and to those that they blocked."""
        robots = robots + [robot for robot, blockers in self.blockers.items() if not blockers.isdisjoint(robots)]
        self.declined[robots] = self.no_plan[robots] = False
        self.fruitless = 0
        self.blockers = {robot: blockers for robot, blockers in self.blockers.items() if self.declined[robot]}

    def note_plan(self, step: int, members: list[int], short: dict[int, set[int]], certain: list[int]) -> None:
        """`short` has the robots that the plan leaves short, and the bodies in their way.

        One that was short before is given up, if it is `certain` that asking more robots to move would not help.
        """
        given_up = [robot for robot in short if robot in certain and self.declined[robot] and not self.no_plan[robot]]
        self.declined[members] = False
        self.declined[list(short)] = self.no_plan[given_up] = True
        self.blockers |= short
        self._last_failure = ""
        if given_up:
            ids = self._swarm.ids
            others = {other for robot in given_up for other in short[robot]} - set(given_up)
            past = f", past {bodies_named(self._swarm, others, 'robot(s)')}" if others else ""
            names, time = name_some(ids[robot] for robot in given_up), step * self._swarm.scenario.dt
            self._warn(f"t = {time:.1f} s: no plan takes robot(s) {names} to their goals{past}")

    def note_failure(self, step: int, robots: list[int], error: BaseException) -> None:
        """The planner gave no answer. These robots keep to their own routes, and the next stall tries it again."""
        self.declined[robots] = True
        if (why := printable(described(error))) != self._last_failure:
            self._last_failure = why
            names, time = name_some(self._swarm.ids[robot] for robot in robots), step * self._swarm.scenario.dt
            self._warn(f"t = {time:.1f} s: robot(s) {names} go on without a plan, because planning failed: {why}")


def bodies_named(swarm: Swarm, bodies: Collection[int], noun: str = "") -> str:
    """Movers are numbered after the robots."""
    robots = [swarm.ids[body] for body in sorted(bodies) if body < swarm.size]
    movers = [swarm.scenario.movers[body - swarm.size].id for body in sorted(bodies) if body >= swarm.size]
    noun = noun or ("robots" if len(robots) > 1 else "robot")
    parts = []
    if robots:
        parts.append(f"{noun} {name_some(robots)}")
    if movers:
        parts.append(name_some(movers))
    return " and ".join(parts)
