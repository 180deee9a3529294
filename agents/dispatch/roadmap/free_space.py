"""Where robots of one scenario can be: inside a region, and clear of obstacles and of bodies that will not move."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from swarmcbf.agents.dispatch.roadmap.necks import Necks, necks_of
from swarmcbf.scenarios.arrays import Bools, Floats, norm
from swarmcbf.scenarios.geometry.obstacles import Ellipsoid
from swarmcbf.scenarios.geometry.segments import shortest_links
from swarmcbf.scenarios.rooms.obstacles import Room, room_of
from swarmcbf.scenarios.schema import Bounds, Coordinates, Map, Obstacle
from swarmcbf.scenarios.volumes.solids import Volume, volume_of

SLACK, TIGHT_SLACK = 0.5, 0.1  # of the radius: the room between neighbouring nodes beyond the margin
MARGIN_KEPT = 0.9  # a roadmap may graze the margin, as routes do

# Robots drive fastest on the first. The others find room to pass in a small bay or lobby, where it has none.
Layout = Literal["roomy", "tight", "corners first"]


@dataclass(frozen=True)
class Tubes:
    """The floor along some routes."""

    centres: tuple[Coordinates, ...]
    radius: float

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.centres)

    def hold(self, points: Floats, beyond: float = 0.0) -> Bools:
        return np.asarray(np.isfinite(self.tree.query(points, distance_upper_bound=self.radius + beyond)[0]))


@dataclass(frozen=True)
class FreeSpace:
    """It can be hashed, so that its roadmap is built once."""

    walls: Bounds | None
    obstacles: tuple[Obstacle, ...]
    standing: tuple[tuple[Coordinates, float], ...]  # the centre and the radius of each robot or mover that stays put
    low: Coordinates  # of the region that is filled with nodes
    high: Coordinates
    least_radius: float
    largest_radius: float
    margin: float
    layout: Layout = "roomy"
    radii: tuple[float, ...] = ()  # all that occur
    elongation: float = 1.0  # of the bodies in space: their half height over their radius
    floor_plan: Map | None = None
    tubes: Tubes | None = None  # in a vast room, the part of the region that is filled

    @property
    def slack(self) -> float:
        return SLACK if self.layout == "roomy" else TIGHT_SLACK

    @property
    def spacing(self) -> float:
        """Between nodes that hold the largest robot."""
        return (2 + self.slack) * self.largest_radius + self.margin

    @cached_property
    def room(self) -> Room | None:
        """For a plane with anything solid in it. Without walls, the region's border stands in."""
        if len(self.low) == 3 or not (self.walls or self.obstacles or self.standing or self.floor_plan):
            return None
        discs = tuple(Obstacle(kind="circle", centre=(at[0], at[1]), radius=radius) for at, radius in self.standing)
        walls = self.walls or Bounds(min=(self.low[0], self.low[1]), max=(self.high[0], self.high[1]))
        return room_of(walls, self.obstacles + discs, self.floor_plan)

    @cached_property
    def _necks(self) -> Necks:
        assert self.room is not None
        return necks_of(self.room, self.radii or (self.least_radius, self.largest_radius), self.margin)

    @cached_property
    def volume(self) -> Volume | None:
        return volume_of(self.walls, self.obstacles) if len(self.low) == 3 and (self.walls or self.obstacles) else None

    @cached_property
    def stretch(self) -> Floats:
        """Distances between bodies count after it, where they are round."""
        return np.array([1, 1, 1 / self.elongation])[: len(self.low)]

    def contains(self, points: Floats) -> Bools:
        inside: Bools = np.asarray(((points >= self.low) & (points <= self.high)).all(axis=1))
        return inside & self.tubes.hold(points) if self.tubes else inside

    def distance_to(self, others: ArrayLike, points: Floats) -> Floats:
        """From each point to the nearest of the others, after the stretch. It is infinite if there are none."""
        tree = KDTree(np.reshape(others, (-1, len(self.low))) * self.stretch)
        return np.asarray(tree.query(points * self.stretch)[0])

    def clearance(self, starts: Floats, ends: Floats | None = None) -> Floats:
        """Of points or segments, up to twice the spacing."""
        least = np.full(len(starts), 2 * self.spacing)
        ends = starts if ends is None else ends
        if self.room is not None and len(starts):
            if ends is starts:
                shapes = shapely.points(starts)
            else:
                shapes = shapely.convex_hull(shapely.linestrings(np.stack([starts, ends], axis=1)))
            least = self.room.distances(shapes, 2 * self.spacing)
            self._necks.narrow(shapes, least)
            return np.where(self.room.is_on_the_floor(starts), least, 0.0)
        for centre, radius in self.standing:
            points = (x * self.stretch for x in (starts, ends, np.array(centre), np.array(centre)))
            least = np.minimum(least, norm(shortest_links(*points)) - radius)
        if self.volume is None:
            return least
        radius = float(self.largest_radius)
        body, within = Ellipsoid(radius, radius * self.elongation**2, 0.0), self.spacing * self.elongation
        return np.asarray(np.minimum(least, self.volume.clearances(starts, ends, body, within, self.margin)))

    def fit(self, starts: Floats, ends: Floats | None = None) -> Floats:
        """The radius of the largest robot that has room there."""
        return np.minimum(self.clearance(starts, ends) - MARGIN_KEPT * self.margin, self.largest_radius)
