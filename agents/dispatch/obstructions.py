"""The bodies that will not move for now, which plans go round, and the robots that are free to be planned for."""

import numpy as np
import shapely

from swarmcbf.agents.dispatch.conflicts import LOOKAHEAD, way_ahead
from swarmcbf.agents.dispatch.lingering import Disc, LingeringMovers
from swarmcbf.agents.dispatch.scope import Scope
from swarmcbf.agents.goals.state import Goals
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import Bools, Floats, any_of, norm


class Obstructions:
    def __init__(self, goals: Goals, scope: Scope) -> None:
        self._goals = goals
        self._swarm = swarm = goals.block.swarm
        self._scope = scope
        self.movers = LingeringMovers(swarm)
        self.standing = np.zeros(swarm.size, dtype=np.bool_)  # on the floor, and lost, halted or unresponsive
        self.present = ~goals.orders.absent
        self.free = scope.can_dispatch & self.present
        self._stops = swarm.stop_points(swarm.start)  # of the bodies, at the last change
        self._chokes: list[Disc] = []
        self._claimed: dict[int, Disc] = {}  # on board, a lost robot blocks all of its claim

    def update(self, reading: Reading, lost: Bools) -> list[int] | None:
        """None if nothing has changed, and otherwise the robots that have."""
        goals, swarm = self._goals, self._swarm
        present = ~goals.orders.absent
        standing = (lost | goals.halted | goals.unresponsive.robots) & present
        changed = (standing != self.standing) | (present != self.present)
        claims = (keep_out for keep_out in reading.keep_outs if keep_out.robot in reading.lost)
        self._claimed, before = {one.robot: (np.array(one.end), one.radius) for one in claims}, self._claimed
        for robot in (*(self._claimed.keys() - before.keys()), *goals.relocated):
            changed[robot] = True
        if any_of(standing):  # one may be pushed aside by hand
            changed |= standing & (norm(swarm.stop_points(goals.bodies) - self._stops) > self._scope.radii / 2)
        if not (self.movers.observe(reading.step, reading.movers) or any_of(changed)):
            return None
        self.standing = standing
        self.present = present
        self.free = self._scope.can_dispatch & present & ~standing
        self._stops = swarm.stop_points(goals.bodies).copy()
        self._chokes = self._near_walls(list(self.discs(reading.states).values()))
        return list(np.flatnonzero(changed).tolist())

    def discs(self, states: Floats) -> dict[int, Disc]:
        """Each standing robot, where it will have stopped, and each lingering mover, numbered after the robots."""
        discs = {self._swarm.size + mover: self.movers.ground_of(mover) for mover in self.movers.discs}
        if not any_of(self.standing):
            return discs
        stops, radii = self._swarm.stop_points(states), self._scope.radii
        standing = {robot: (stops[robot], radii[robot]) for robot in np.flatnonzero(self.standing).tolist()}
        return standing | self._claimed | discs

    def _near_walls(self, discs: list[Disc]) -> list[Disc]:
        """Those that leave no room for a robot to pass between."""
        if not discs or (room := self._swarm.room) is None:
            return []
        centres, radii = (np.array(column) for column in zip(*discs, strict=True))
        return [discs[k] for k in np.unique(room.shapes_near(shapely.points(centres), radii + self._scope.spacing)[0])]

    def choked(self, robots: Bools, positions: Floats) -> list[int]:
        """Those whose routes soon lead through a body that stands near a wall. They cannot get past by themselves."""
        if not self._chokes:
            return []
        centres, radii = (np.array(column) for column in zip(*self._chokes, strict=True))
        spacing, found = self._scope.spacing, []
        is_near = (norm(positions[:, None] - centres) - radii < LOOKAHEAD * spacing).any(axis=1)
        for robot in np.flatnonzero(robots & is_near).tolist():
            way = way_ahead(robot, positions, self._goals.navigator, spacing)
            if (norm(way[:, None] - centres) < radii + self._scope.radii[robot]).any():
                found.append(robot)
        return found
