"""How much of the world a plan covers: which robots, and which part of the floor."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from swarmcbf.agents.dispatch.conflicts import LOOKAHEAD
from swarmcbf.agents.dispatch.lingering import Disc
from swarmcbf.agents.dispatch.roadmap.free_space import FreeSpace, Layout, Tubes
from swarmcbf.agents.goals.navigator import Navigator
from swarmcbf.scenarios.arrays import Bools, Floats, norm
from swarmcbf.scenarios.geometry.polylines import lengths_along, sampled
from swarmcbf.scenarios.geometry.segments import shortest_links
from swarmcbf.scenarios.swarm import Swarm

MOST_NODES = 8000  # of a room that is covered whole
MOST_MEMBERS = 600
MOST_FOR_FALLBACKS = 30  # members; a failed search for more takes too long to repeat
FALLBACKS: tuple[Layout, ...] = ("tight", "corners first")
BORDER = 4.0  # spacings of open floor around what must be covered
DETOUR = 8.0  # times that, where a plan fails on a vast floor
IN_THE_WAY = 1.3  # spacings from a member's route


class Scope:
    def __init__(self, swarm: Swarm, navigator: Navigator) -> None:
        self._swarm = swarm
        self._navigator = navigator
        self.radii = swarm.bodies.radius + swarm.look_aheads  # a unicycle's barriers need that much more
        # A plan knows nothing of groups, and cannot steer a robot with a fixed input.
        self.can_dispatch = swarm.has_goal & np.isnan(swarm.fixed_inputs[:, 0])
        for group in swarm.groups:
            self.can_dispatch[group.members] = False
        self.spacing = self._space(swarm.goals[0], swarm.goals[0], []).spacing
        self._bounds = self._room_bounds()

    def _space(self, low: Floats, high: Floats, standing: list[Disc]) -> FreeSpace:
        scenario, radii = self._swarm.scenario, self.radii[self.can_dispatch] if self.can_dispatch.any() else self.radii
        discs = tuple((tuple(centre.tolist()), float(radius)) for centre, radius in standing)
        region = tuple(low.tolist()), tuple(high.tolist())
        return FreeSpace(
            scenario.room,
            scenario.obstacles,
            discs,
            *region,
            float(radii.min()),
            float(radii.max()),
            scenario.barrier.margin,
            radii=tuple(np.unique(radii).tolist()),
            elongation=self._swarm.elongation,
            floor_plan=scenario.map,
        )

    def whole_room(self) -> FreeSpace | None:
        return self._space(*self._bounds, []) if self._bounds else None

    def _room_bounds(self) -> tuple[Floats, Floats] | None:
        room, walls = self._swarm.room, self._swarm.scenario.room
        if room is None:
            return None
        if room.cells:
            low, high = room.cells.low - self.spacing, room.cells.high + self.spacing
            return (np.maximum(low, walls.min), np.minimum(high, walls.max)) if walls else (low, high)
        if walls is not None:
            return np.array(walls.min), np.array(walls.max)
        corners, border = np.concatenate([room.edge_start, room.edge_end]), room.padding.max() + BORDER * self.spacing
        return corners.min(axis=0) - border, corners.max(axis=0) + border

    def space_for(self, robots: list[int], positions: Floats, standing: dict[int, Disc], widen: float) -> FreeSpace:
        """The whole room, or in a vast one the floor along their routes. In open space, a box around them."""
        border = BORDER * self.spacing
        points = self.covered(robots, positions)
        low, high, tubes = points.min(axis=0) - border, points.max(axis=0) + border, None
        if bounds := self._bounds:
            is_enclosed = self._swarm.scenario.room or self._swarm.scenario.map
            low, high = bounds if is_enclosed else (np.minimum(low, bounds[0]), np.maximum(high, bounds[1]))
            if np.prod((high - low) / self.spacing) > MOST_NODES:
                tubes = Tubes(tuple(map(tuple, points.tolist())), widen * border)
        if (volume := self._swarm.volume) is not None:
            low, high = np.maximum(low, volume.low), np.minimum(high, volume.high)
        near = [(at, radius) for at, radius in standing.values() if ((at > low - radius) & (at < high + radius)).all()]
        return replace(self._space(low, high, near), tubes=tubes)

    def covered(self, robots: list[int], positions: Floats) -> Floats:
        """Points along their routes that a plan must cover. Among walls, a way cannot be guessed from its end.

        Beyond them it can, and there a goal may be any distance away.
        """
        points = []
        for robot in robots:
            route, longest = self._route_of(robot, positions), 3 * LOOKAHEAD * self.spacing
            if self._bounds:
                low, high = self._bounds
                is_among_walls = ((route >= low) & (route <= high)).all(axis=1)
                longest += lengths_along(route)[is_among_walls].max(initial=0.0) + norm(high - low)
            points.append(sampled(route, self.spacing / 2, longest))
        return np.concatenate(points)

    def fallbacks_for(self, space: FreeSpace, members: list[int]) -> list[FreeSpace]:
        """More of a vast floor, for a detour. Then the same floor, laid out tightly and for just these robots."""
        radii = self.radii[members]
        own = replace(space, least_radius=float(radii.min()), largest_radius=float(radii.max()))
        is_worthwhile = space.room is not None and len(radii) <= MOST_FOR_FALLBACKS
        wider = [replace(space, tubes=replace(space.tubes, radius=DETOUR * space.tubes.radius))] if space.tubes else []
        return wider + [replace(own, layout=layout) for layout in FALLBACKS if is_worthwhile]

    def _route_of(self, robot: int, positions: Floats) -> Floats:
        return np.vstack([positions[robot], self._navigator.points_ahead(robot), self._navigator.stops_left(robot)])

    def _way_of(self, robot: int, positions: Floats) -> Floats:
        """Points along the part of its route that is near."""
        return sampled(self._route_of(robot, positions), self.spacing / 2, 3 * LOOKAHEAD * self.spacing)

    def blockers_of(self, robot: int, positions: Floats, present: Bools, standing: dict[int, Disc]) -> set[int]:
        """The bodies on its route that will not move, or else the robots that are near its way."""
        route, reach = self._route_of(robot, positions), self.radii[robot] + self.spacing / 2
        found = {
            body
            for body, (centre, radius) in standing.items()
            if norm(shortest_links(route[:-1], route[1:], centre, centre)).min() < reach + radius
        }
        way = KDTree(self._way_of(robot, positions))
        return found or set(np.flatnonzero(present & (way.query(positions)[0] < self.spacing)).tolist()) - {robot}

    def with_those_in_the_way(self, robots: set[int], free: Bools, positions: Floats, widen: float) -> set[int]:
        """Adds the free robots that stand on the way of one of them, or will, and so on."""
        others = np.flatnonzero(free)
        tree, owner = KDTree(np.concatenate([positions[others], self._navigator.goals[others]])), np.tile(others, 2)
        found, new = set(robots), sorted(robots)
        while new and len(found) < MOST_MEMBERS:
            ways = np.concatenate([self._way_of(robot, positions) for robot in new])
            hits = {place for near in tree.query_ball_point(ways, widen * IN_THE_WAY * self.spacing) for place in near}
            new = sorted(set(owner[sorted(hits)].tolist()) - found)[: MOST_MEMBERS - len(found)]
            found.update(new)
        return found
