"""The keys that format 1 has gained, so that older traces and older agents keep their behaviour.

A scenario file that lacks a key gets today's default. A trace, a certificate or a welcome spells out every key that
its writer knew, so there a missing key stands for the behaviour before it.
"""

from typing import Any, NamedTuple

import msgspec

from swarmcbf.scenarios.schema import LARGEST, METHODS, Scenario, follows_upstream

REVISION = 3

_SHAPES_AND_LIMITS = ("half_height", "max_turn_rate", "max_reverse_speed")
_BODY_KEYS: dict[str, object] = {"tracking_error": None, "priority": 0.0} | dict.fromkeys(_SHAPES_AND_LIMITS)
# For each revision, its new keys by table, with the values that give the earlier behaviour. "" is the top level.
ADDED: dict[int, dict[str, dict[str, object]]] = {
    2: {
        "": {"errors": None, "movers": (), "heading_tolerance": 0.1, "notes": (), "ros2": None},
        "defaults": _BODY_KEYS,
        "robots": _BODY_KEYS,
        "obstacles": {"heights": None},
        "control": {"recovery": False, "tracking": None, "dispatch": False},
        "nominal": {"anticipation": 0.0},
    },
    3: {
        "": {"onboard": None, "map": None, "generate": None},
        "control": {"parameters": {}},
        "verification": {"missions": 0, "onboard": False},
        "errors": {"localisation": 0.0},
        "ros2": {"tf": "", "map_frame": "map", "upstream": ""},
        "faults": {"clock_drift": 0.0, "pauses": ()},
        "defaults": {"max_turn_accel": None, "present": True},
        "robots": {"max_turn_accel": None, "present": True, "floor_overlap": 0.0},
        "nominal": {"tuning": 2},
    },
}


class Tuning(NamedTuple):
    """The numbers of navigation and the guard that have changed, and that earlier traces still need."""

    lean: float  # of the speed, away from a robot that is a diameter too near
    backs_up: float  # radii: the farthest target that a wheeled robot reverses to, rather than turn round
    backs_up_slowly: bool  # it does so below its wished speed too, if that is quicker than turning
    lines_up: bool  # a wheeled robot comes to a corner along the next leg of its route
    heads_straight: bool  # for a target that is in view, without asking whether the way by a corner is as short
    all_pairs_up_to: int  # corners of a room. With more, each is joined only to those near it
    heeds_all_keep_outs: bool  # the guard has a fence even toward those that are out of reach


TUNINGS = {  # by nominal.tuning
    2: Tuning(1.5, 0.5, False, False, False, 8000, True),
    3: Tuning(0.1, 3.0, True, True, True, 600, False),
}


def _tables_named(tables: dict[str, Any], name: str) -> list[dict[str, Any]]:
    found = tables.get(name) if name else tables
    return [table for table in (found if isinstance(found, list | tuple) else [found]) if isinstance(table, dict)]


def tables_for(scenario: Scenario, revision: int) -> dict[str, Any]:
    """The scenario with only the keys that this revision knows."""
    tables: dict[str, Any] = msgspec.to_builtins(scenario)
    for later in range(revision + 1, REVISION + 1):
        for name, keys in ADDED[later].items():
            for table in _tables_named(tables, name):
                for key in keys:
                    del table[key]
    return tables


def completed(stored: dict[str, Any]) -> dict[str, Any]:
    """Fills in, in place, the keys that the writer of stored tables did not know."""
    for added in ADDED.values():
        for name, keys in added.items():
            for table in _tables_named(stored, name):
                table.update(keys | table)
    return stored


def as_seen_by(scenario: Scenario, revision: int) -> Scenario:
    """The scenario that an agent of this revision runs."""
    return scenario if revision >= REVISION else msgspec.convert(completed(tables_for(scenario, revision)), Scenario)


def revision_needed(scenario: Scenario) -> tuple[int, str]:
    """The least revision of an agent that can take part, and the feature that calls for it."""
    if any(robot.max_turn_accel for robot in scenario.robots):
        return 3, "max_turn_accel"
    if scenario.map:
        return 3, "a map"
    if follows_upstream(scenario):
        return 3, "ros2.upstream"
    if scenario.control.method not in METHODS:
        return 3, "a method of your own"
    places = [point for robot in scenario.robots for point in (robot.start, robot.goal or (), *robot.waypoints)]
    places += [point for obstacle in scenario.obstacles for point in (obstacle.centre or (), *(obstacle.points or ()))]
    places += [scenario.room.min, scenario.room.max] if scenario.room else []
    lengths = [scenario.network.sensing_range or 0.0, *(abs(x) for place in places for x in place)]
    first = scenario.robots[0]
    features = {
        "tracking": scenario.control.tracking,
        f"lengths above {LARGEST:g} m": max(lengths) > LARGEST,
        "the method stream": scenario.control.method == "stream",
        "movers": scenario.movers,
        "differential_drive": first.model == "differential_drive",
        "mixed models": len({(robot.model, robot.look_ahead) for robot in scenario.robots}) > 1,
        "a flight volume": (scenario.room or scenario.obstacles) and len(first.goal or ()) == 3,
    } | {key: any(getattr(robot, key) is not None for robot in scenario.robots) for key in _SHAPES_AND_LIMITS}
    return next(((2, name) for name, is_used in features.items() if is_used), (1, ""))
