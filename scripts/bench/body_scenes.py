"""Seeded scenes of wheeled robots, drones and movers."""

import numpy as np
import tomli
from scenes import Tables
from traffic_scenes import jittered

from swarmcbf.scenarios.files.generation.generators import scattered
from swarmcbf.scenarios.files.generation.new_scenes import generate
from swarmcbf.scenarios.schema import Body

WHEELS = {
    "brisk": {"radius": 0.3, "max_speed": 1.0, "max_accel": 1.0, "max_turn_rate": 1.9, "max_reverse_speed": 0.3},
    "burger": {"radius": 0.11, "max_speed": 0.22, "max_accel": 1.0, "max_turn_rate": 2.84},
    "barge": {"radius": 0.28, "max_speed": 0.5, "max_accel": 0.25, "max_turn_rate": 0.5, "max_reverse_speed": 0.0},
}
SETTINGS = {"dt": 0.05, "duration": 900, "control": {"method": "admm"}}


def with_headings(tables: Tables, seed: int, at_goals: bool = False) -> Tables:
    rng = np.random.default_rng(seed)
    for robot in tables["robots"]:
        for key in ("start", "goal")[: 1 + at_goals]:
            robot[key] = [*robot[key], rng.uniform(-np.pi, np.pi)]
    return tables | {"defaults": tables.get("defaults", {}) | {"model": "differential_drive"}}


def wheeled_swap(robots: int, wheels: str, seed: int) -> Tables:
    """Antipodal, from random headings. Odd seeds have goal headings too."""
    tables = tomli.loads(generate("circle", robots, Body(radius=WHEELS[wheels]["radius"]), None, None, 0))
    return with_headings(tables | SETTINGS | {"defaults": WHEELS[wheels]}, seed, at_goals=seed % 2 == 1)


def wheeled_traffic(name: str, seed: int) -> Tables:
    return with_headings(jittered(name, seed), seed)


def window(drones: int, width: float, height: float, seed: int) -> Tables:
    """Half of the drones stand on the floor on each side of a wall, and change sides through its one window."""
    rng, half_height, sill = np.random.default_rng(seed), 0.3, 1.6 - height / 2
    places = np.array([[1.5 + 0.7 * (k // 5), 0.7 * (k % 5 - 2), half_height] for k in range(drones // 2)])
    sides = places, places * [-1, 1, 1]
    trips = [
        trip
        for one, other in (sides, sides[::-1])
        for trip in zip(one.tolist(), rng.permutation(other).tolist(), strict=True)
    ]
    wall = [([0, side * (3 + width / 2) / 2, 1.5], [0.2, 3 - width / 2, 3]) for side in (1, -1)]
    wall += [([0, 0, sill / 2], [0.2, width, sill]), ([0, 0, (3 + sill + height) / 2], [0.2, width, 3 - sill - height])]
    return SETTINGS | {
        "defaults": {"radius": 0.15, "half_height": half_height, "max_speed": 1.0, "max_accel": 2.0},
        "robots": [{"start": start, "goal": goal} for start, goal in trips],
        "room": {"min": [-4, -3, 0], "max": [4, 3, 3]},
        "obstacles": [{"kind": "box", "centre": centre, "size": size} for centre, size in wall],
    }


def walker_at_a_parked_robot(speed: float, distance: float, angle: float, model: str = "double_integrator") -> Tables:
    way = np.array([np.cos(angle), np.sin(angle)])
    return {
        "defaults": {"model": model, "max_speed": 2, "max_accel": 2},
        "robots": [{"start": [0, 0], "goal": [0, 0]}],
        "movers": [{"max_speed": 1.4, "speed": speed, "path": [(-distance * way).tolist(), (3 * way).tolist()]}],
    }


def crossing(robots: int, walkers: int, seed: int, model: str = "double_integrator") -> Tables:
    """Robots go east across a stream of walkers, who go north and south through it."""
    rng, (starts, goals) = np.random.default_rng(seed), scattered(robots, 7, 1.1, seed)
    ends = [(rng.uniform(-3, 3, 2), rng.choice([-1, 1]), rng.uniform(4, 10)) for _ in range(walkers)]
    paths = [[[across[0], side * far], [across[1], -side * 9]] for across, side, far in ends]
    return SETTINGS | {
        "defaults": {"model": model, "max_speed": 2, "max_accel": 2},
        "robots": [
            {"start": start - [6, 0], "goal": goal + np.array([6, 0])}
            for start, goal in zip(starts, goals, strict=True)
        ],
        "movers": [{"path": path, "speed": rng.uniform(0.7, 1.4)} for path in paths],
    }
