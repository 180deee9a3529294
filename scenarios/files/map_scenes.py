"""A first scenario on a map, with starts and goals that can reach each other."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from swarmcbf.scenarios.arrays import Floats, norm
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.files.generators import darts
from swarmcbf.scenarios.files.importers.grids import GRID_BODY
from swarmcbf.scenarios.files.importers.maps import is_moving_ai, read_map
from swarmcbf.scenarios.rooms.obstacles import Room, Shape, room_of
from swarmcbf.scenarios.schema import LARGEST, MAX_ROBOTS

WHEELED_BODY = {"radius": 0.17, "max_speed": 0.45, "max_accel": 0.9, "tracking_error": 0.05}
MARGIN = 0.03
ROOMINESS = 2.0, 1.5, 1.2, 1.02  # of what a robot needs. The first at which all fit is taken
DETOURS = 12  # times the time to cross the floor


def scene_on_map(path: Path, robots: int, seed: int, body: dict[str, float], spacing: float | None) -> dict[str, Any]:
    """The tables of a scenario. `body` has the sizes and limits that the user has chosen."""
    if robots > MAX_ROBOTS:
        raise InputError(f"{robots:,} robots is past the limit of {MAX_ROBOTS:,}")
    room, generator = room_of(None, (), read_map(path)[0]), np.random.default_rng(seed)
    is_wheeled = not is_moving_ai(path)
    body = (WHEELED_BODY if is_wheeled else GRID_BODY) | body
    clearance = body["radius"] + body.get("tracking_error", 0.0) + MARGIN
    if spacing is not None and spacing < 2 * clearance:
        raise InputError(f"robots {spacing:g} m apart have no room; give a spacing of {2 * clearance:g} or more")
    floor = main_floor(room, ROOMINESS[-1] * clearance)
    starts, goals = (places_on(room, floor, robots, clearance, spacing, generator) for _ in range(2))
    if is_wheeled:
        starts = np.column_stack([starts, generator.uniform(-np.pi, np.pi, robots).round(2)])
    crossing = float(norm(np.diff(np.reshape(floor.bounds, (2, 2)), axis=0))[0]) / body["max_speed"]
    return {
        "map": path.as_posix(),
        "dt": 0.05,
        "duration": min(100 * math.ceil(max(DETOURS * crossing, 600) / 100), LARGEST),
        "seed": seed,
        "defaults": ({"model": "differential_drive"} if is_wheeled else {}) | body,
        "barrier": {"gain": 3.0, "margin": MARGIN},
        "control": {"method": "stream" if is_wheeled else "admm"},
        "robots": [
            {"id": f"r{number}", "start": start, "goal": goal}
            for number, (start, goal) in enumerate(zip(starts.tolist(), goals.tolist(), strict=True), start=1)
        ],
    }


def main_floor(room: Room, clearance: float) -> Shape:
    """The connected floor with the most walls. The largest may be the open space around a building."""
    assert room.cells is not None
    within = shapely.box(*room.cells.low, *room.cells.high)
    parts = shapely.get_parts(shapely.difference(within, room.grown(clearance)))
    parts = parts[~shapely.is_empty(parts)]
    parts = parts[room.is_on_the_floor(shapely.get_coordinates(shapely.point_on_surface(parts)))]
    if not len(parts):
        raise InputError(f"no place on the map is {clearance:.3g} m from every wall; use a smaller --radius")
    walls = shapely.length(shapely.intersection(shapely.boundary(parts), within.buffer(-1.1 * clearance)))
    return parts[np.lexsort((shapely.area(parts), walls))[-1]]


def places_on(
    room: Room, floor: Shape, count: int, clearance: float, spacing: float | None, generator: np.random.Generator
) -> Floats:
    """At random, and as far from the walls and from each other as the floor allows."""
    shapely.prepare(floor)
    low, high = np.reshape(floor.bounds, (2, 2))
    for roominess in ROOMINESS:

        def throw(wanted: float = roominess * clearance) -> Floats:
            points: Floats = generator.uniform(low, high, (20 * count + 200, 2)).round(3)
            points = points[shapely.contains_xy(floor, points)]
            return np.asarray(points[room.is_free(points, np.full(len(points), wanted))])

        if len(points := darts(count, spacing or 2 * roominess * clearance, throw, most_throws=50)) == count:
            return points
    cure = "--spacing" if spacing else "--radius"
    raise InputError(f"only about {len(points)} robots of this size fit on the map; use fewer, or a smaller {cure}")
