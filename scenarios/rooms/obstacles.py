"""The walls and obstacles of a scenario, as shapes and as edges."""

from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from swarmcbf.scenarios.arrays import Bools, Floats, Ints, unit
from swarmcbf.scenarios.compiling.arguments import table_of
from swarmcbf.scenarios.errors import InputError, naming
from swarmcbf.scenarios.geometry.obstacles import NO_OBSTACLES, Interior, Obstacles, Solid, all_fit, obstacles_of
from swarmcbf.scenarios.geometry.vectors import Vector, vector
from swarmcbf.scenarios.maps.cells import cells_of
from swarmcbf.scenarios.schema import Bounds, Map, Obstacle

Shape = Any  # a shapely geometry

MOST_POINTS = 300_000
PIECE = 4  # edges of a map's outline that make one shape
MAPS_MITRE = 1.05  # a longer one would close doors with ragged posts
FRAME = 0.01  # of a map's size: how much of what is blocked around it is drawn
_KEYS = {"circle": {"centre", "radius"}, "box": {"centre", "size"}, "polygon": {"points"}, "wall": {"points"}}


class Room:
    """Each obstacle is a point, line or polygon with a padding, so circles stay exact.

    The controller sees only the edges: segments with a padding, of which a circle is one without length.
    A map's outlines are the last shapes. They are cut into short lines, so that only those nearby are looked at.
    """

    def __init__(self, bounds: Bounds | None, obstacles: tuple[Obstacle, ...], floor_plan: Map | None) -> None:
        self.names = [f"obstacles[{number}]" for number in range(len(obstacles))]
        if (bounds and len(bounds.min) == 3) or any(one.heights or len(one.centre or ()) == 3 for one in obstacles):
            key = "room" if bounds and len(bounds.min) == 3 else "obstacles"
            raise InputError(f"{key}: these robots move in the plane, so give two numbers for a place, and no heights")
        self.shapes, self.padding = footprints(obstacles)
        self.floor: Shape | None = None
        self.interior = Interior()
        if bounds:
            check_bounds(bounds)
            self.interior = interior_of(bounds)
            self.floor = shapely.box(*bounds.min, *bounds.max)
            self.names.append("the room's walls")
            self.shapes, self.padding = np.append(self.shapes, self.floor.exterior), np.append(self.padding, 0.0)
        if (points := int(shapely.get_num_coordinates(self.shapes).sum())) > MOST_POINTS:
            raise InputError(f"obstacles: their outlines have {points:,} points, past the limit of {MOST_POINTS:,}")
        self._listed = len(self.shapes)
        self.cells = cells_of(floor_plan) if floor_plan else None
        if self.cells:
            self.names.append("the map's walls")
            origin, resolution = vector(self.cells.origin), float(self.cells.resolution)
            self.interior = self.interior._replace(is_free=self.cells.free, origin=origin, resolution=resolution)
            rings = self.cells.outlines
            pieces = _lines([ring[k : k + PIECE + 1] for ring in rings for k in range(0, len(ring) - 1, PIECE)])
            self.shapes, self.padding = np.append(self.shapes, pieces), np.append(self.padding, np.zeros(len(pieces)))
        self._shape_tree = shapely.STRtree(self.shapes)

    @cached_property
    def edges(self) -> Floats:
        """A row for each: its start, its end, its padding, and 1 if it bounds a solid. Those come first."""
        # Boxes that touch are merged, or a robot would feel every seam of a tiled wall.
        solid = shapely.get_dimensions(self.shapes) == 2
        outlines = shapely.get_rings(shapely.get_parts(shapely.simplify(shapely.union_all(self.shapes[solid]), 0)))
        lines = [*((ring, 0.0) for ring in outlines), *zip(self.shapes[~solid], self.padding[~solid], strict=True)]
        edges = [
            (*start, *end, padding, number < len(outlines))
            for number, (line, padding) in enumerate(lines)
            for start, end in pairwise(list(line.coords) * (2 if len(line.coords) == 1 else 1))
        ]
        return np.array(edges)

    @property
    def edge_start(self) -> Floats:
        return self.edges[:, :2]

    @property
    def edge_end(self) -> Floats:
        return self.edges[:, 2:4]

    @property
    def edge_padding(self) -> Floats:
        return self.edges[:, 4]

    @cached_property
    def obstacles(self) -> Obstacles:
        corners = np.tile(self.edges[:, :4], 2).reshape(-1, 4, 2)
        columns = {"corners": corners, "padding": self.edge_padding, "bounds_an_area": self.edges[:, 5] == 1}
        return obstacles_of(table_of(Solid, len(corners), is_edge=True, **columns))

    def shapes_near(self, geometries: Shape, distance: Floats) -> tuple[Ints, Ints, Floats]:
        """Pairs of a geometry and an obstacle within the distance, and how far apart they are."""
        owner, shape = self._shape_tree.query(geometries, "dwithin", distance + self.padding.max())
        apart = shapely.distance(geometries[owner], self.shapes[shape]) - self.padding[shape]
        near = apart <= distance[owner]
        return owner[near], shape[near], apart[near]

    def distances(self, geometries: Shape, most: float) -> Floats:
        """From each geometry to the nearest shape, up to `most`."""
        least = np.full(len(geometries), most)
        listed, pieces = self._split_trees
        owner, shape = listed.query(geometries, "dwithin", most + self.padding.max())
        np.minimum.at(least, owner, shapely.distance(geometries[owner], self.shapes[shape]) - self.padding[shape])
        (owner, _), apart = pieces.query_nearest(geometries, return_distance=True, all_matches=False)
        np.minimum.at(least, owner, apart)
        return least

    @cached_property
    def _split_trees(self) -> tuple[Any, Any]:
        """A map's pieces have no padding, so among them the nearest alone matters."""
        return shapely.STRtree(self.shapes[: self._listed]), shapely.STRtree(self.shapes[self._listed :], 4)

    def is_free(self, positions: Floats, radius: Floats) -> Bools:
        """Which discs lie inside the room and touch nothing."""
        shapes = np.column_stack([radius, radius, 0 * radius])
        return all_fit(self.obstacles, self.interior, shapes, positions, np.zeros(len(radius)))

    def is_on_the_floor(self, points: Floats) -> Bools:
        """Within the room's walls, and on a free cell of the map. Listed obstacles do not count."""
        return all_fit(NO_OBSTACLES, self.interior, np.ones((len(points), 3)), points, np.zeros(len(points)))

    def listed_grown(self, by: float, sharp: bool) -> Shape:
        """An array of polygons, for all but the map. Sharp corners overstate them a little."""
        shapes, padding = self.shapes[: self._listed], self.padding[: self._listed]
        round_shape = shapely.get_dimensions(shapes) == 0
        discs = shapely.buffer(
            shapes[round_shape],
            (padding[round_shape] + by) / (np.cos(np.pi / 16) if sharp else 1),
            quad_segs=4 if sharp else 16,
        )
        others = shapely.buffer(shapes[~round_shape], padding[~round_shape] + by, **_style(sharp))
        return np.concatenate([discs, others])

    @cached_property
    def map_walls(self) -> Shape:
        """An array of closed lines."""
        return _lines(self.cells.outlines if self.cells else [])

    def grown(self, by: float, sharp: bool = False) -> Shape:
        """Where the centre of a disc of this radius cannot be. Of a map, it has only a band along the outlines."""
        return _grown(self, by, sharp)

    def outlines(self, detail: float) -> list[Floats]:
        """The closed rings of all that is solid, to draw. Holes run the other way round. `detail` is in metres."""
        shapes, padding = self.shapes[: self._listed], self.padding[: self._listed]
        solid = shapely.union_all(shapely.buffer(shapes, np.maximum(padding, detail), quad_segs=8))
        rings = rings_of(shapely.simplify(solid, detail / 2))
        if self.cells:
            border = FRAME * (self.cells.high - self.cells.low).max()
            frame = shapely.box(*(self.cells.low - border), *(self.cells.high + border))
            rings += rings_of(frame) + self.cells.outlines
        return rings


def _style(sharp: bool, longest_mitre: float = 2) -> dict[str, Any]:
    return {"join_style": "mitre", "cap_style": "square", "mitre_limit": longest_mitre} if sharp else {"quad_segs": 4}


def _lines(polylines: list[Floats]) -> Shape:
    if not polylines:
        return np.empty(0, dtype=object)
    owners = np.arange(len(polylines)).repeat([len(points) for points in polylines])
    return shapely.linestrings(np.concatenate(polylines), indices=owners)


@lru_cache(maxsize=4)  # checking a scenario builds its room, and running it should not do so again
def room_of(bounds: Bounds | None, obstacles: tuple[Obstacle, ...], floor_plan: Map | None) -> Room:
    return Room(bounds, obstacles, floor_plan)


@lru_cache(maxsize=16)
def _grown(room: Room, by: float, sharp: bool) -> Shape:
    walls = shapely.buffer(room.map_walls, by, **_style(sharp, MAPS_MITRE))
    blocked = merged(np.concatenate([room.listed_grown(by, sharp), walls]))
    shapely.prepare(blocked)
    return blocked


def merged(polygons: Shape) -> Shape:
    """Without the points that their seams leave on straight sides."""
    return shapely.simplify(shapely.union_all(polygons), 1e-9)


def rings_of(area: Shape) -> list[Floats]:
    """Outer rings run counter-clockwise. The last point repeats the first."""
    polygons = [shapely.geometry.polygon.orient(polygon) for polygon in shapely.get_parts(area)]
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons)]


def step_out(blocked: Shape, points: Floats) -> Floats:
    """Each point, or the nearest one outside for a point that lies within an obstacle's margin.

    `blocked` is one shape, or one for each point.
    """
    inside = shapely.intersects_xy(blocked, points)
    if not inside.any():
        return points
    moved, outline = points.copy(), shapely.boundary(blocked[inside] if isinstance(blocked, np.ndarray) else blocked)
    edge = shapely.get_coordinates(shapely.shortest_line(shapely.points(points[inside]), outline))[1::2]
    moved[inside] = edge + 1e-6 * unit(edge - points[inside])
    return moved


def can_see(blocked: Shape, starts: Floats, ends: Floats) -> Bools:
    lines = np.empty((*np.broadcast(starts, ends).shape[:-1], 2, 2))
    lines[:, 0], lines[:, 1] = starts, ends
    return np.asarray(~shapely.intersects(blocked, shapely.linestrings(lines)), dtype=np.bool_)


def check_bounds(bounds: Bounds) -> None:
    if len(bounds.min) != len(bounds.max) or not (np.array(bounds.min) < bounds.max).all():
        raise InputError("room.max: it must lie above and to the right of room.min, with as many numbers")


def interior_of(bounds: Bounds) -> Interior:
    """Bounds in the plane leave the height open."""
    return Interior(Vector(*map(float, (*bounds.min, -np.inf)[:3])), Vector(*map(float, (*bounds.max, np.inf)[:3])))


def footprints(obstacles: tuple[Obstacle, ...]) -> tuple[Shape, Floats]:
    """Seen from above: an array of points, lines and polygons, and the padding around each."""
    shapes, padding, boxes = np.empty(len(obstacles), dtype=object), np.zeros(len(obstacles)), {}
    for number, obstacle in enumerate(obstacles):
        with naming(f"obstacles[{number}]"):
            _check_keys(obstacle)
            if obstacle.centre and obstacle.size:
                boxes[number] = obstacle.centre[:2], obstacle.size[:2]
            else:
                shapes[number], padding[number] = _shape_of(obstacle)
    if boxes:
        centre, size = np.array(list(boxes.values())).swapaxes(0, 1)
        shapes[list(boxes)] = shapely.box(*(centre - size / 2).T, *(centre + size / 2).T)
    return shapes, padding


def _check_keys(obstacle: Obstacle) -> None:
    given = {key for key in ("centre", "radius", "size", "points") if getattr(obstacle, key) is not None}
    if given != _KEYS[obstacle.kind] or (obstacle.thickness and obstacle.kind != "wall"):
        raise InputError(f"a {obstacle.kind} needs {' and '.join(sorted(_KEYS[obstacle.kind]))}, and no other key")
    if obstacle.centre and obstacle.size and len(obstacle.centre) != len(obstacle.size):
        raise InputError("a box needs as many numbers in its size as in its centre")
    if obstacle.heights and (len(obstacle.centre or ()) == 3 or obstacle.heights[0] >= obstacle.heights[1]):
        raise InputError("write heights as [bottom, top], bottom below top, and the obstacle's places as [x, y]")


def _shape_of(obstacle: Obstacle) -> tuple[Shape, float]:
    if obstacle.centre and obstacle.radius:
        return shapely.Point(obstacle.centre[:2]), obstacle.radius
    least = 2 if obstacle.kind == "wall" else 3
    if len(set(obstacle.points or ())) < least:
        raise InputError(f"a {obstacle.kind} needs at least {least} different points")
    if obstacle.kind == "wall":
        return shapely.LineString(obstacle.points), obstacle.thickness / 2
    if not (polygon := shapely.Polygon(obstacle.points)).is_valid:
        raise InputError("the polygon crosses itself or has no area; list its points in order around it")
    return polygon, 0.0
