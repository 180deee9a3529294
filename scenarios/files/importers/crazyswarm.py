"""Crazyswarm2's crazyflies.yaml, as a scenario to fill in."""

from typing import Any

from msgspec import Struct

from swarmcbf.scenarios.errors import InputError, naming, shortened
from swarmcbf.scenarios.files.typed_tables import validate
from swarmcbf.scenarios.schema import Coordinate

RADIUS, HALF_HEIGHT = 0.15, 0.45  # two such bodies keep 0.3 m apart, and 0.9 m in the downwash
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
            "the goals, the room and the bodies' sizes are placeholders; fill them in, and remove this note",
            "a body includes its downwash, so the floor lies a half height below the drones' centres",
        ],
        "defaults": {"radius": RADIUS, "half_height": HALF_HEIGHT, "max_speed": 1.0, "max_accel": 2.0},
        "control": {"method": "admm"},
        "room": {
            "min": [low[0] - WALLS_BEYOND, low[1] - WALLS_BEYOND, low[2] - HALF_HEIGHT],
            "max": [side + WALLS_BEYOND for side in high],
        },
        "robots": [
            {"id": name, "start": start, "goal": [*start[:2], start[2] + HOVER]} for name, start in starts.items()
        ],
    }
