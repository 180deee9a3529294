"""The guard alone, with robots that do their worst: every pair of models, ellipsoids, walls and movers."""

from itertools import combinations, combinations_with_replacement

import numpy as np
import pytest

import support.sled  # noqa: F401
from support.paths import FLAT, size_of, spheroid_gap
from support.ramming import ROOM, VOLUME, motley_crowd, paths_of, ram, reckless_inputs
from swarmcbf.agents.block import Block
from swarmcbf.agents.dispatch.sensors import Sensors
from swarmcbf.agents.guard.enforcement import Guard

pytestmark = pytest.mark.background
PLANAR = ["double_integrator", "single_integrator", "unicycle", "differential_drive", "sled"]
SPATIAL = list(combinations_with_replacement(["double_integrator", "single_integrator"], 2))


@pytest.mark.parametrize("at_walls", [False, True])
@pytest.mark.parametrize("models", [("differential_drive",), *combinations(PLANAR, 2)], ids="+".join)
@pytest.mark.extended(but_every=5)
def test_each_pair_of_models_survives_ramming(models, at_walls):
    seed = len("".join(models))
    swarm = motley_crowd(seed, (0.05, 0.2)[seed % 2], models, robots=6, **ROOM)
    clearance, speed = ram(swarm, seed, 180, at_walls=at_walls)
    assert 0 < clearance < 0.02 and speed <= 1 + 1e-8
    assert ram(swarm, seed, 120, guarded=False, at_walls=at_walls)[0] < 0


@pytest.mark.parametrize("at_walls", [False, True])
@pytest.mark.parametrize("models", [("hovercraft",), ("hovercraft", "differential_drive")], ids="+".join)
@pytest.mark.extended(but_every=3)
def test_a_users_model_with_five_inputs_and_its_own_bulges_survives_ramming(models, at_walls):
    swarm = motley_crowd(1, 0.2, models, robots=6, **ROOM)
    clearance, speed = ram(swarm, 1, 120, at_walls=at_walls)
    assert 0 < clearance < 0.02 and speed <= 1 + 1e-8
    assert ram(swarm, 1, 120, guarded=False, at_walls=at_walls)[0] < 0


@pytest.mark.parametrize("at_walls", [False, True])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("models", [("differential_drive",), ("unicycle",), PLANAR[::-1]], ids="+".join)
@pytest.mark.extended(but_every=5)
def test_robots_with_a_limit_on_turning_survive_ramming(models, seed, at_walls):
    swarm = motley_crowd(seed, (0.05, 0.2)[seed % 2], models, robots=6, sluggish=True, **ROOM)
    clearance, speed = ram(swarm, seed, 240, at_walls=at_walls)
    assert 0 < clearance < 0.02 and speed <= 1 + 1e-8


@pytest.mark.parametrize("at_walls", [False, True])
@pytest.mark.parametrize("dt", [0.05, 0.2])
@pytest.mark.parametrize("models", SPATIAL, ids="+".join)
@pytest.mark.extended(but_every=5)
def test_unequal_ellipsoids_survive_ramming(models, dt, at_walls):
    swarm = motley_crowd(2, dt, models, 3, robots=6, ellipsoids=True, **VOLUME)
    clearance, speed = ram(swarm, 2, 180, at_walls=at_walls)
    assert 0 < clearance < 0.02 and speed <= 1 + 1e-8
    assert ram(swarm, 2, 120, guarded=False, at_walls=at_walls)[0] < 0


def chased(models, dimensions, dt, seed, guarded=True):
    """Movers hunt robots that hunt them. The least gap to a robot that moves, and the steps of contact at rest."""
    rng, speeds = np.random.default_rng(seed), np.array([0.3, 1.4, 3.0])
    places = np.array([[5.0, 0, 0], [-5, 0, 0], [0, 6, 0]])[:, :dimensions]
    movers = [
        {"radius": 0.25, "max_speed": speed, "path": [place[: dimensions - (k == 2)] if dimensions == 3 else place]}
        for k, (speed, place) in enumerate(zip(speeds, places, strict=True))
    ]
    swarm = motley_crowd(seed, dt, models, dimensions, robots=4, ellipsoids=dimensions == 3, movers=movers)
    guard, states, least, at_rest = Guard(Block.whole(swarm)), swarm.start, np.inf, 0
    for step in range(250):
        if step % 25 == 0:
            victim, hunted, hunts = rng.integers(0, 4, 3), rng.integers(0, 3, 4), rng.choice([1, 1, -1], (3, 1))
        way = hunts * (swarm.model.position(states)[victim] - places)
        velocity = speeds[:, None] * way / np.maximum(np.linalg.norm(way, axis=1, keepdims=True), 1e-9)
        inputs = reckless_inputs(swarm, rng, states, places[hunted])
        if guarded:  # they are told a false velocity, on which nothing may rest
            sightings = np.column_stack([places, -velocity, np.zeros(3)])
            inputs, _ = guard(Sensors(swarm).reading(step, states, movers=sightings), inputs)
        inputs = np.where(rng.random((4, 1)) < 0.1, swarm.brakes(states), inputs)
        walked = places[:, None] + velocity[:, None] * np.linspace(0, dt, 201)[:, None]
        for robot, path in zip(swarm.scenario.robots, paths_of(swarm, states, inputs), strict=True):
            gap = min(
                spheroid_gap((path - walk)[::10], size_of(robot), (0.25, FLAT if k == 2 else 0.25)).min()
                for k, walk in enumerate(walked)
            )
            moves = np.ptp(path, axis=0).max() > 1e-12
            least, at_rest = min(least, gap if moves else np.inf), at_rest + (gap < 0 and not moves)
        states, places = swarm.model.advance(states, inputs, dt), walked[:, -1]
    return least, at_rest


@pytest.mark.parametrize("dt", [0.04, 0.2])
@pytest.mark.parametrize(
    ("models", "dimensions"), [*(((model,), 2) for model in PLANAR), (PLANAR[2:], 2), (SPATIAL[1], 3)], ids=str
)
@pytest.mark.extended(but_every=5)
def test_movers_that_ram_never_touch_a_moving_robot(models, dimensions, dt):
    least, at_rest = chased(models, dimensions, dt, seed=len(models[0]))
    assert 0 < least < 0.3 and at_rest > 0


def test_the_same_check_fails_without_the_guard():
    assert chased(("double_integrator",), 2, 0.1, 0, guarded=False)[0] < 0
