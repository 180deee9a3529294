"""A first scenario on a map, with starts and goals that can reach each other."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from swarmcbf.scenarios.arrays import norm
from swarmcbf.scenarios.errors import InputError, Notify, ignore
from swarmcbf.scenarios.files.free_places import main_floor
from swarmcbf.scenarios.files.importers.grids import GRID_BODY
from swarmcbf.scenarios.files.importers.maps import is_moving_ai, read_map
from swarmcbf.scenarios.maps.indoors import shelter_of
from swarmcbf.scenarios.rooms.obstacles import room_of
from swarmcbf.scenarios.schema import LARGEST, MAX_ROBOTS

WHEELED_BODY = {"radius": 0.17, "max_speed": 0.45, "max_accel": 0.9, "tracking_error": 0.05}
MARGIN = 0.03
DETOURS = 12  # times the time to cross the floor


def scene_on_map(
    path: Path, robots: int, seed: int, body: dict[str, float], spacing: float | None, notify: Notify = ignore
) -> dict[str, Any]:
    """The tables of a scenario. `body` has the sizes and limits that the user has chosen."""
    if robots > MAX_ROBOTS:
        raise InputError(f"{robots:,} robots is past the limit of {MAX_ROBOTS:,}")
    table, notes = read_map(path)
    for note in notes:  # before any refusal, whose reason they may hold
        notify(note)
    room, generator = room_of(None, (), table), np.random.default_rng(seed)
    is_wheeled = not is_moving_ai(path)
    body = (WHEELED_BODY if is_wheeled else GRID_BODY) | body
    clearance = body["radius"] + body.get("tracking_error", 0.0) + MARGIN
    if spacing is not None and spacing < 2 * clearance:
        raise InputError(f"robots {spacing:g} m apart have no room; give a spacing of {2 * clearance:g} or more")
    assert room.cells is not None
    floor = main_floor(room, clearance, room.cells.low, room.cells.high)
    starts, goals = (floor.places(robots, clearance, spacing, generator) for _ in range(2))
    if (fitting := min(len(starts), len(goals))) < robots:
        cure = "--spacing" if spacing else "--radius"
        raise InputError(
            f"only about {fitting} robots of this size fit on the map's main floor, where each can reach all the "
            f"others; use fewer, or a smaller {cure}"
        )
    shelter = shelter_of(room.cells)
    if shelter is not None and not shapely.intersects_xy(shelter, [*starts, *goals]).all():
        notify(
            "the map's floor runs along the border of its image, and no walls close it in, so some starts and goals "
            "may lie outside the building. If they do, paint the ground outside grey"
        )
    if is_wheeled:
        starts = np.column_stack([starts, generator.uniform(-np.pi, np.pi, robots).round(2)])
    crossing = float(norm(floor.high - floor.low)) / body["max_speed"]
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
