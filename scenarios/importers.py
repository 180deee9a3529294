"""Benchmark files of db-CBS and libMultiRobotPlanning, as scenario tables."""

import copy
from typing import Any

import numpy as np
import yaml
from msgspec import Struct, field

from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.schema import Point, Positive, Vector
from swarmcbf.scenarios.validation import validate

# What the files leave unsaid. db-CBS limits each axis to 0.5 m/s, which a speed of 0.5 keeps.
DB_CBS_ROBOT = {"radius": 0.15, "max_speed": 0.5, "max_accel": 2.0}
GRID_ROBOT = {"radius": 0.2, "max_speed": 1.0, "max_accel": 2.0}
SETTINGS = {"dt": 0.05, "duration": 600, "control": {"method": "admm"}, "barrier": {"gain": 3.0, "margin": 0.02}}


class _Loader(yaml.SafeLoader):
    """Builds plain data only."""


def _plain_list(loader: _Loader, node: Any) -> list[Any]:
    return loader.construct_sequence(node, deep=True)


_Loader.add_constructor("tag:yaml.org,2002:python/tuple", _plain_list)


class _Obstacle(Struct):
    type: str
    center: Vector = ()
    size: Vector = ()


class _Environment(Struct):
    min: Point
    max: Point
    obstacles: tuple[_Obstacle, ...] | None = None


class _Robot(Struct):
    type: str
    start: Vector
    goal: Vector


class _DbCbs(Struct):
    environment: _Environment
    robots: tuple[_Robot, ...]


class _Agent(Struct):
    name: str
    start: Point
    goal: Point


class _Map(Struct):
    dimensions: tuple[Positive, Positive]
    obstacles: tuple[Point, ...] | None = None


class _Grid(Struct):
    agents: tuple[_Agent, ...]
    grid: _Map = field(name="map")


def import_yaml(text: str) -> dict[str, Any]:
    try:
        content = yaml.load(text, _Loader)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"this is not plain, valid YAML: {' '.join(str(error).split())}") from None
    if isinstance(content, dict) and "environment" in content:
        return copy.deepcopy(SETTINGS) | _from_db_cbs(validate(content, _DbCbs))
    if isinstance(content, dict) and "map" in content:
        return copy.deepcopy(SETTINGS) | _from_grid(validate(content, _Grid))
    raise InputError("this YAML file has neither db-CBS's `environment` nor libMultiRobotPlanning's `map`")


def _from_db_cbs(problem: _DbCbs) -> dict[str, Any]:
    obstacles = problem.environment.obstacles or ()
    for number, obstacle in enumerate(obstacles):
        if obstacle.type.lower() != "box":
            raise InputError(f"environment.obstacles[{number}].type: {obstacle.type!r} is not supported; only 'box' is")
    for number, robot in enumerate(problem.robots):
        if robot.type.lower() != "double_integrator_0":
            raise InputError(f"robots[{number}].type: {robot.type!r} is not supported; only 'double_integrator_0' is")
        if len(robot.start) != 4 or len(robot.goal) != 4 or any(robot.goal[2:]):
            raise InputError(f"robots[{number}]: write start as [x, y, vx, vy], and goal as [x, y, 0, 0]")
    # db-CBS bounds the centre, so a wall moves out where a start or a goal within the bounds needs the room.
    low, high, berth = (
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
            "min": np.minimum(low, places.min(axis=0) - berth),
            "max": np.maximum(high, places.max(axis=0) + berth),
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
