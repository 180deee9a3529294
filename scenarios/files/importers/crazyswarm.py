"""Crazyswarm2's crazyflies.yaml, as a scenario to fill in."""

from typing import Any

import numpy as np
from msgspec import Struct

from swarmcbf.scenarios.arrays import Floats, norm
from swarmcbf.scenarios.errors import InputError, naming, shortened
from swarmcbf.scenarios.files.typed_tables import validate
from swarmcbf.scenarios.geometry.neighbours import nearest_others
from swarmcbf.scenarios.schema import Coordinate

RADIUS, HALF_HEIGHT = 0.15, 0.45  # two such bodies keep 0.3 m apart, and 0.9 m in the downwash
BARE_RADIUS, TRACKING_ERROR, LEAST_TRACKING_ERROR, MARGIN = 0.07, 0.15, 0.02, 0.05  # m
HOVER, WALLS_BEYOND = 1.0, 2.0  # m


class _Entry(Struct):
    enabled: bool


class _Drone(Struct):
    initial_position: tuple[Coordinate, Coordinate, Coordinate]


def from_crazyswarm(content: dict[str, Any]) -> dict[str, Any]:
    starts = {}
    for name, entry in content["robots"].items():
        with naming(f"robots.{shortened(name)}"):
            if validate(entry, _Entry).enabled:
                starts[name] = validate(entry, _Drone).initial_position
    if not starts:
        raise InputError("robots: no drone has enabled: true")
    low, high = ([extreme(axis) for axis in zip(*starts.values(), strict=True)] for extreme in (min, max))
    return {
        "notes": [
            "the goals, the room, the sizes and tracking_error are placeholders; fill them in, and remove this note",
            "a body includes its downwash, so the floor lies a half height below the drones' centres",
        ],
        "dt": 0.04,
        "defaults": _sizes(np.array(list(starts.values()))) | {"max_speed": 1.0, "max_accel": 2.0},
        "errors": {"delay": 0.04},
        "control": {"method": "stream"},
        "ros2": {"state": "/{id}/pose", "command": "/{id}/cmd_full_state", "command_type": "full_state"},
        "room": {
            "min": [low[0] - WALLS_BEYOND, low[1] - WALLS_BEYOND, low[2] - HALF_HEIGHT],
            "max": [side + WALLS_BEYOND for side in high],
        },
        "robots": [
            {"id": name, "start": start, "goal": [*start[:2], start[2] + HOVER]} for name, start in starts.items()
        ],
    }


def _sizes(starts: Floats) -> dict[str, float]:
    """Where the drones stand close together, first the radius gives way, and then the tracking error."""
    places = starts[:, :2]
    apart = float(norm(places - places[nearest_others(places)]).min()) if len(places) > 1 else np.inf
    room = (apart - MARGIN) / 2 - 0.001
    radius = float(np.clip(room - TRACKING_ERROR, BARE_RADIUS, RADIUS))
    error = float(np.clip(room - radius, LEAST_TRACKING_ERROR, TRACKING_ERROR))
    return {"radius": round(radius, 3), "half_height": HALF_HEIGHT, "tracking_error": round(error, 3)}
