"""The traffic scenes of tests/data/traffic, their seeded variants, and warehouses of any size."""

from pathlib import Path

import numpy as np
import tomli
from scenes import Tables

from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.files.advisories import goal_warnings
from swarmcbf.scenarios.files.loading import build_scenario
from swarmcbf.scenarios.swarm import Swarm

FOLDER = Path(__file__).parents[2] / "tests" / "data" / "traffic"
NAMES = sorted(path.stem for path in FOLDER.glob("*.toml"))
CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


def scene(name: str) -> Tables:
    return tomli.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8"))


def jittered(name: str, seed: int) -> Tables:
    """Seed 0 is the scene itself. The others move each start by up to 3 cm on each axis."""
    tables, rng = scene(name), np.random.default_rng(seed)
    if seed:
        for robot in tables["robots"]:
            robot["start"] = (robot["start"] + rng.uniform(-0.03, 0.03, 2)).tolist()
    return tables


def variant(name: str, seed: int) -> Tables:
    """Jittered, turned by any angle and up to 20% roomier. Odd seeds also mix the radii and the limits."""
    for attempt in range(100):
        tables = _changed(scene(name), np.random.default_rng([seed, attempt]), mixed=seed % 2 == 1)
        try:
            if not goal_warnings(Swarm(build_scenario(tables))):
                return tables | {"seed": seed, "duration": 900}
        except InputError:
            continue
    raise ValueError(f"no variant of {name} fits")


def _changed(tables: Tables, rng: np.random.Generator, mixed: bool) -> Tables:
    angle, scale, usual = rng.uniform(0, 2 * np.pi), rng.uniform(1, 1.2), build_scenario(tables).defaults
    turn = scale * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    for robot in tables["robots"]:
        for key, jitter in (("start", 0.04), ("goal", 0.015)):
            robot[key] = (robot[key] @ turn + rng.uniform(-jitter, jitter, 2)).tolist()
        robot["waypoints"] = [(point @ turn).tolist() for point in robot.get("waypoints", ())]
        if mixed:
            robot["radius"] = usual.radius * rng.uniform(0.7, 1)
            robot["max_speed"], robot["max_accel"] = np.array([usual.max_speed, usual.max_accel]) * rng.uniform(
                0.6, 1.5, 2
            )
    return turned_obstacles(tables, turn)


def turned_obstacles(tables: Tables, turn: Floats) -> Tables:
    """Boxes become polygons, and the room a wall."""
    obstacles = [
        {"kind": "polygon", "points": (one["centre"] + CORNERS * one["size"] / 2) @ turn}
        if one["kind"] == "box"
        else one | {"points": one["points"] @ turn}
        for one in tables.get("obstacles", ())
    ]
    if room := tables.get("room"):
        walls = np.where(CORNERS < 0, room["min"], room["max"])[[0, 1, 2, 3, 0]]
        obstacles.append({"kind": "wall", "points": walls @ turn})
    return {key: value for key, value in tables.items() if key != "room"} | {"obstacles": obstacles}


def warehouse(across: int, along: int) -> tuple[Tables, Floats]:
    """Shelves like those of warehouse50, and the places in the aisles, 0.9 m apart."""
    tables = scene("warehouse50")
    cells = np.indices((5 * across + 1, 2 * along + 1)).reshape(2, -1).T
    tables["room"]["max"] = [0.9 * (5 * across + 1), 0.9 * (2 * along + 1)]
    tables["obstacles"] = [
        {"kind": "box", "centre": [2.7 + 4.5 * x, 1.35 + 1.8 * y], "size": [3.6, 0.9]}
        for x in range(across)
        for y in range(along)
    ]
    return tables, 0.9 * cells[(cells[:, 0] % 5 == 0) | (cells[:, 1] % 2 == 0)] + 0.45
