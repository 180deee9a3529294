"""Benchmark files of db-CBS and libMultiRobotPlanning, as scenario tables."""

import copy
from typing import Any

import numpy as np
from msgspec import field

from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.files.plain_yaml import parse_yaml
from swarmcbf.scenarios.files.typed_tables import validate
from swarmcbf.scenarios.schema import Point, Positive, Table, Vector

# What the files leave unsaid. db-CBS limits each axis to 0.5 m/s, which a speed of 0.5 keeps.
DB_CBS_ROBOT = {"radius": 0.15, "max_speed": 0.5, "max_accel": 2.0}
GRID_ROBOT = {"radius": 0.2, "max_speed": 1.0, "max_accel": 2.0}
SETTINGS = {"dt": 0.05, "duration": 600, "control": {"method": "admm"}, "barrier": {"gain": 3.0, "margin": 0.02}}


class _Obstacle(Table, frozen=True, kw_only=True):
    type: str
    center: Point
    size: tuple[Positive, Positive]


class _Environment(Table, frozen=True, kw_only=True):
    min: Point
    max: Point
    obstacles: tuple[_Obstacle, ...] | None = None


class _Robot(Table, frozen=True, kw_only=True):
    type: str
    start: Vector
    goal: Vector
    name: str = ""


class _DbCbs(Table, frozen=True, kw_only=True):
    environment: _Environment
    robots: tuple[_Robot, ...]
    name: str = ""


class _Agent(Table, frozen=True, kw_only=True):
    name: str
    start: Point
    goal: Point


class _Map(Table, frozen=True, kw_only=True):
    dimensions: tuple[Positive, Positive]
    obstacles: tuple[Point, ...] | None = None


class _Grid(Table, frozen=True, kw_only=True):
    agents: tuple[_Agent, ...]
    grid: _Map = field(name="map")


def import_yaml(text: str) -> dict[str, Any]:
    content = parse_yaml(text)
    if isinstance(content, dict) and "environment" in content:
        _check_types("robots", content.get("robots"), "double_integrator_0")
        if isinstance(content["environment"], dict):
            _check_types("environment.obstacles", content["environment"].get("obstacles"), "box")
        return copy.deepcopy(SETTINGS) | _from_db_cbs(validate(content, _DbCbs))
    if isinstance(content, dict) and "map" in content:
        return copy.deepcopy(SETTINGS) | _from_grid(validate(content, _Grid))
    raise InputError("this YAML file has neither db-CBS's `environment` nor libMultiRobotPlanning's `map`")


def _check_types(key: str, entries: object, supported: str) -> None:
    """Before the other keys, which differ from type to type."""
    for number, entry in enumerate(entries if isinstance(entries, list) else ()):
        if isinstance(entry, dict) and str(kind := entry.get("type", supported)).strip().lower() != supported:
            raise InputError(f"{key}[{number}].type: {kind!r} is not supported; only {supported!r} is")


def _from_db_cbs(problem: _DbCbs) -> dict[str, Any]:
    obstacles = problem.environment.obstacles or ()
    for number, robot in enumerate(problem.robots):
        if len(robot.start) != 4 or len(robot.goal) != 4 or any(robot.goal[2:]):
            raise InputError(f"robots[{number}]: write start as [x, y, vx, vy], and goal as [x, y, 0, 0]")
    # db-CBS bounds the centre, so a wall moves out where a start or a goal within the bounds needs the room.
    low, high, clearance = (
        np.array(problem.environment.min),
        np.array(problem.environment.max),
        1.2 * DB_CBS_ROBOT["radius"],
    )
    places = np.clip(
        [end[:2] for robot in problem.robots for end in (robot.start, robot.goal)] or [problem.environment.min],
        low,
        high,
    )
    return {
        "defaults": dict(DB_CBS_ROBOT),
        "robots": [{"start": one.start[:2], "velocity": one.start[2:], "goal": one.goal[:2]} for one in problem.robots],
        "room": {
            "min": np.minimum(low, places.min(axis=0) - clearance),
            "max": np.maximum(high, places.max(axis=0) + clearance),
        },
        "obstacles": [{"kind": "box", "centre": box.center, "size": box.size} for box in obstacles],
    }


def _from_grid(problem: _Grid) -> dict[str, Any]:
    """Cells are unit squares centred on whole coordinates."""
    return {
        "defaults": dict(GRID_ROBOT),
        "robots": [{"id": agent.name, "start": agent.start, "goal": agent.goal} for agent in problem.agents],
        "room": {"min": [-0.5, -0.5], "max": [side - 0.5 for side in problem.grid.dimensions]},
        "obstacles": [{"kind": "box", "centre": cell, "size": [1, 1]} for cell in problem.grid.obstacles or ()],
    }
