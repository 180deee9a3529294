"""The robots that plans have left short of their goals, and when they are given up."""

import numpy as np

from swarmcbf.scenarios.errors import Notify, name_some
from swarmcbf.scenarios.swarm import Swarm


class Setbacks:
    def __init__(self, swarm: Swarm, warn: Notify) -> None:
        self._swarm = swarm
        self._warn = warn
        self._blockers: dict[int, set[int]] = {}  # of each declined robot
        self.fruitless = 0  # stalls in a row
        self.declined = np.zeros(swarm.size, dtype=np.bool_)  # no plan was found, so only a stall calls for another
        self.no_plan = np.zeros(swarm.size, dtype=np.bool_)  # given up

    def forget(self, robots: list[int]) -> None:
        """Something has changed for these robots, which gives hope to them and to those that they blocked."""
        robots = robots + [robot for robot, blockers in self._blockers.items() if not blockers.isdisjoint(robots)]
        self.declined[robots] = self.no_plan[robots] = False
        self.fruitless = 0
        self._blockers = {robot: blockers for robot, blockers in self._blockers.items() if self.declined[robot]}

    def note_plan(self, step: int, members: list[int], short: dict[int, set[int]], is_certain: bool) -> None:
        """`short` has the robots that the plan leaves short, and those in their way. Twice short is given up."""
        given_up = [robot for robot in short if is_certain and self.declined[robot] and not self.no_plan[robot]]
        self.declined[members] = False
        self.declined[list(short)] = self.no_plan[given_up] = True
        self._blockers |= short
        if given_up:
            ids = self._swarm.ids
            others = {other for robot in given_up for other in short[robot]} - set(given_up)
            past = f", past robot(s) {name_some(ids[robot] for robot in sorted(others))}" * bool(others)
            names, time = name_some(ids[robot] for robot in given_up), step * self._swarm.scenario.dt
            self._warn(f"t = {time:.1f} s: no plan takes robot(s) {names} to their goals{past}")
