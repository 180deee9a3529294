"""Problems of db-CBS and dynobench, which share a layout."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swarmcbf.scenarios.errors import InputError, name_some, shortened
from swarmcbf.scenarios.files.typed_tables import validate
from swarmcbf.scenarios.schema import Coordinates, Place, Positive, Section


@dataclass(frozen=True)
class _Type:
    """What the files leave unsaid. They limit each axis to 0.5 m/s, which a speed of 0.5 keeps."""

    state: tuple[str, ...]
    body: dict[str, Any]
    notes: tuple[str, ...] = ()


def _integrator(order: int, axes: str, radius: float) -> _Type:
    body = {"radius": radius, "max_speed": 0.5}
    if order == 1:
        return _Type(tuple(axes), body | {"model": "single_integrator"})
    return _Type((*axes, *(f"v{axis}" for axis in axes)), body | {"max_accel": 2.0})


def _wheeled(radius: float, turn_rate: float, accel: float = 2.0) -> _Type:
    """A first-order unicycle may change its speed at once. Taking 2 m/s² stays within what it can do."""
    body = {
        "model": "differential_drive",
        "radius": radius,
        "max_speed": 0.5,
        "max_accel": accel,
        "max_turn_rate": turn_rate,
    }
    return _Type(("x", "y", "heading"), body)


_DISC = round(math.hypot(0.25, 0.125), 5) + 1e-5
_BOX_MARGIN = 0.005  # m
_BOX = (f"each 0.5 × 0.25 m box body is taken as its enclosing disc, of radius {_DISC:.2f} m, which needs more room",)
_BALL = "each integrator2_3d_v0 is taken as a ball of radius 0.1 m, which is smaller than dynobench's own box body"
_ONE_ROOM = "the walls stand the smallest radius outside the bounds, so larger robots cannot use all of the floor"
_FIRST_ORDER = replace(_wheeled(_DISC, 0.5), notes=_BOX)
_SECOND_ORDER = _Type(
    ("x", "y", "heading", "speed", "turn rate"),
    _wheeled(_DISC, 0.5, accel=0.25).body | {"max_turn_accel": 0.25},
    (*_BOX, "a second-order unicycle starts with a turn rate of 0, and stops turning at once if the guard must brake"),
)
TYPES = {
    "double_integrator_0": _integrator(2, "xy", 0.15),
    "single_integrator": _integrator(1, "xy", 0.1),
    "single_integrator_0": _integrator(1, "xy", 0.1),
    "unicycle_first_order_0": _FIRST_ORDER,
    "unicycle_first_order_0_sphere": _wheeled(0.4, 2.0),
    "unicycle_second_order_0": _SECOND_ORDER,
    "integrator1_2d_v0": _integrator(1, "xy", 0.3),
    "integrator2_2d_v0": _integrator(2, "xy", 0.1),
    "integrator2_3d_v0": replace(_integrator(2, "xyz", 0.1), notes=(_BALL,)),
    "unicycle1_v0": _FIRST_ORDER,
    "unicycle1_sphere_v0": _wheeled(0.4, 0.5),
    "unicycle2_v0": _SECOND_ORDER,
}


class _Obstacle(Section, frozen=True, kw_only=True):
    type: str
    center: Place
    size: tuple[Positive, ...]


class _Environment(Section, frozen=True, kw_only=True):
    min: Place
    max: Place
    obstacles: tuple[_Obstacle, ...] | None = None


class _Robot(Section, frozen=True, kw_only=True):
    type: str
    start: Coordinates
    goal: Coordinates
    name: str = ""


class _Problem(Section, frozen=True, kw_only=True):
    environment: _Environment
    robots: tuple[_Robot, ...]
    name: str = ""


def from_db_cbs(content: dict[str, Any]) -> dict[str, Any]:
    _check_types("robots", content.get("robots"), list(TYPES))
    if isinstance(content["environment"], dict):
        _check_types("environment.obstacles", content["environment"].get("obstacles"), ["box", "sphere"])
    problem = validate(content, _Problem)
    if not problem.robots:
        raise InputError("robots: there are none")
    types = [TYPES[robot.type.lower()] for robot in problem.robots]
    axes = 3 if "z" in types[0].state else 2
    robots = [_robot(f"robots[{number}]", robot, types[number], axes) for number, robot in enumerate(problem.robots)]
    is_uniform = all(kind == types[0] for kind in types)
    notes = list(dict.fromkeys(note for kind in types for note in kind.notes))
    radii = {kind.body["radius"] for kind in types}
    if len(radii) > 1:
        notes.append(_ONE_ROOM)
    tables = {
        "notes": notes,
        "defaults": dict(types[0].body) if is_uniform else {},
        "robots": robots if is_uniform else [robot | kind.body for robot, kind in zip(robots, types, strict=True)],
        "room": _room(problem, types, axes),
        "obstacles": [_obstacle(number, one) for number, one in enumerate(problem.environment.obstacles or ())],
    }
    if radii == {_DISC}:  # the disc around a box is a margin already, and passages are cut to the box
        return tables | {"barrier": {"margin": _BOX_MARGIN}}
    return tables


def _check_types(key: str, entries: object, supported: list[str]) -> None:
    """Before the other keys, which differ from type to type."""
    if not isinstance(entries, list):
        return
    for number, entry in enumerate(entries):
        if isinstance(entry, dict) and (kind := str(entry.get("type", supported[0]))).strip().lower() not in supported:
            raise InputError(
                f"{key}[{number}].type: {shortened(kind)!r} is not supported; these are: {name_some(supported, 20)}"
            )


def _robot(key: str, robot: _Robot, kind: _Type, axes: int) -> dict[str, Any]:
    if ("z" in kind.state) != (axes == 3):
        raise InputError(f"{key}.type: {robot.type!r} and the first robot must both be 2-D, or both 3-D")
    pose = axes + 1 if "heading" in kind.state else axes
    if len(robot.start) != len(kind.state) or len(robot.goal) != len(kind.state) or any(robot.goal[pose:]):
        at_rest = ", ".join([*kind.state[:pose], *("0" for _ in kind.state[pose:])])
        raise InputError(f"{key}: write start as [{', '.join(kind.state)}], and goal as [{at_rest}]")
    if "vx" in kind.state:
        return {"start": robot.start[:axes], "velocity": robot.start[axes:], "goal": robot.goal[:axes]}
    return {"start": robot.start[:4], "goal": robot.goal[:pose]}


def _room(problem: _Problem, types: list[_Type], axes: int) -> dict[str, list[float]]:
    """The files bound the centres, so the walls stand a radius beyond; for `double_integrator_0` alone, at the bounds.

    They move further out where a start or a goal within the bounds needs the room.
    """
    if not len(problem.environment.min) == len(problem.environment.max) == axes:
        raise InputError(f"environment.min: it and max need {axes} numbers, as the robots' positions have")
    low = np.array(problem.environment.min)
    high = np.array(problem.environment.max)
    radii = [kind.body["radius"] for kind in types]
    beyond = 0.0 if all(kind is TYPES["double_integrator_0"] for kind in types) else min(radii)
    places = np.clip([end[:axes] for robot in problem.robots for end in (robot.start, robot.goal)], low, high)
    clearance = 1.2 * np.repeat(radii, 2)[:, None]
    return {
        "min": np.minimum(low - beyond, (places - clearance).min(axis=0)).tolist(),
        "max": np.maximum(high + beyond, (places + clearance).max(axis=0)).tolist(),
    }


def _obstacle(number: int, obstacle: _Obstacle) -> dict[str, Any]:
    is_box = obstacle.type.lower() == "box"
    if len(obstacle.size) != (len(obstacle.center) if is_box else 1):
        size = "as many numbers as in its center" if is_box else "[radius]"
        raise InputError(f"environment.obstacles[{number}].size: write {size}")
    shape = {"kind": "box", "size": obstacle.size} if is_box else {"kind": "circle", "radius": obstacle.size[0]}
    return shape | {"centre": obstacle.center}
