"""Robots that do their worst, judged by an independent search for contact."""

import numpy as np

from support.oracles import least_distance
from support.paths import WHEELED, least_gaps, path_of
from support.scenes import swarm_of
from swarmcbf.agents.block import Block
from swarmcbf.agents.dispatch.sensors import Sensors
from swarmcbf.agents.guard.enforcement import Guard
from swarmcbf.scenarios.files.generation.generators import scattered
from swarmcbf.scenarios.models.double_integrator import DoubleIntegrator

MODELS = [
    ("double_integrator", 2),
    ("double_integrator", 3),
    ("single_integrator", 2),
    ("single_integrator", 3),
    ("unicycle", 2),
    ("differential_drive", 2),
]
ROOM = {
    "room": {"min": [-4.5, -4.5], "max": [4.5, 4.5]},
    "obstacles": [
        {"kind": "box", "centre": [3.9, 0], "size": [0.6, 2]},
        {"kind": "circle", "centre": [-4, 1], "radius": 0.3},
        {"kind": "wall", "points": [[-2, 3.8], [1, 3.7], [2, 4.4]], "thickness": 0.1},
    ],
}
VOLUME = {
    "room": {"min": [-4.5, -4.5, -2.5], "max": [4.5, 4.5, 3.5]},
    "obstacles": [
        {"kind": "box", "centre": [0, 0, 2.7], "size": [3, 2, 0.4]},
        {"kind": "circle", "centre": [-4, 1, 0], "radius": 0.3},
        {"kind": "circle", "centre": [4, 1], "radius": 0.3, "heights": [-1, 0.5]},
        {"kind": "polygon", "points": [[-2, -4.3], [0, -4.4], [2, -4], [1, -3.7], [-1, -3.7]], "heights": [-2.5, 0]},
        {"kind": "wall", "points": [[-2, 3.8], [1, 3.7], [2, 4.4]], "thickness": 0.1},
    ],
}


def motley_crowd(
    seed, dt, model="double_integrator", dimensions=2, robots=8, ellipsoids=False, sluggish=False, **tables
):
    """Mixed radii and limits, and the least sensing range that is allowed. `model` may be several, taken in turn."""
    rng, models = np.random.default_rng(seed), [model] if isinstance(model, str) else model
    listed = [
        {
            "start": start,
            "goal": start,
            "model": models[number % len(models)],
            "radius": rng.uniform(0.05, 0.5),
            "max_accel": float(rng.choice([0.5, 1, 3, 10])),
            "max_speed": rng.uniform(0.5, 4),
        }
        for number, start in enumerate(
            np.column_stack([scattered(robots, 6, 1.0, seed)[0], rng.normal(size=robots).clip(-1, 1)])[
                :, :dimensions
            ].tolist()
        )
    ]
    for robot in listed:
        if ellipsoids:
            robot["half_height"] = robot["radius"] * rng.choice([0.5, 1, 2, 2])
        if robot["model"] == "differential_drive":
            robot |= {"max_turn_rate": rng.uniform(0.5, 6), "max_reverse_speed": rng.choice([0, 0.3, 4])}
        if sluggish and robot["model"] in WHEELED:
            robot["max_turn_accel"] = rng.uniform(1, 8)
    tables |= {"robots": listed, "dt": dt}
    return swarm_of(tables | {"network": {"sensing_range": swarm_of(tables).least_range()}})


def paths_of(swarm, states, inputs):
    steps = zip(swarm.scenario.robots, states, inputs, swarm.look_aheads, strict=True)
    return np.array([path_of(robot, state, u, swarm.scenario.dt, ahead) for robot, state, u, ahead in steps])


def reckless_inputs(swarm, rng, states, targets):
    aim = swarm.model.track(states, 50 * (targets - swarm.model.position(states)), 1.0)
    return np.clip(
        aim + 10 * rng.normal(size=aim.shape) * (rng.random((len(aim), 1)) < 0.5), -swarm.limits, swarm.limits
    )


def ram(swarm, seed, steps, guarded=True, at_walls=False):
    """The least clearance, between robots or `at_walls`, and the highest speed as a share of the limit."""
    rng, dt, model = np.random.default_rng(seed), swarm.scenario.dt, swarm.model
    guard, states, least, fastest = Guard(Block.whole(swarm)), swarm.start, np.inf, 0.0
    last = np.zeros(swarm.limits.shape)
    for step in range(steps):
        if step % 60 == 0:
            victim = (np.arange(swarm.size) + rng.integers(1, swarm.size, swarm.size)) % swarm.size
            flaky, beyond = rng.random(swarm.size) * 0.4, _places_to_ram(swarm, rng)
        inputs = reckless_inputs(swarm, rng, states, beyond if at_walls else model.position(states[victim]))
        if guarded:
            inputs, _ = guard(Sensors(swarm).reading(step, states), inputs)
        braking = rng.random(swarm.size) < flaky
        inputs[braking] = model.brake(states, swarm.bodies, dt)[braking]
        assert (np.abs(inputs) <= swarm.limits * (1 + 1e-12)).all()
        if guarded:
            _assert_turns_gently(swarm, last, inputs, model.brake(states, swarm.bodies, dt))
        last = inputs
        if isinstance(model, DoubleIntegrator) and swarm.bodies.half_height is None and not swarm.has_obstacles:
            least = min(least, _on_parabolas(swarm, states, inputs, least))
        else:
            gaps = least_gaps(swarm.scenario, paths_of(swarm, states, inputs)[:, ::10])
            least = min(least, gaps[at_walls], *(gap for gap in gaps if gap <= 0))
        if least < 0 and not guarded:
            break
        states = model.advance(states, inputs, dt)
        fastest = max(fastest, (np.linalg.norm(model.velocity(states, inputs), axis=1) / swarm.bodies.max_speed).max())
    return least, fastest


def _assert_turns_gently(swarm, last, inputs, brakes):
    for robot, before, now, brake, ahead in zip(
        swarm.scenario.robots, last, inputs, brakes, swarm.look_aheads, strict=True
    ):
        if robot.max_turn_accel and (now != brake).any():
            assert abs(now[1] - before[1]) / (ahead or 1) <= robot.max_turn_accel * swarm.scenario.dt + 1e-9


def _places_to_ram(swarm, rng):
    """In the obstacles, and beyond the walls."""
    places, axes = rng.normal(0, 9, swarm.goals.shape), swarm.model.dimensions
    for robot, obstacle in zip(rng.permutation(swarm.size), swarm.scenario.obstacles, strict=False):
        places[robot] = [*(obstacle.centre or obstacle.points[1]), 0][:axes]
    return places


def _on_parabolas(swarm, states, inputs, least):
    dt, (one, other) = swarm.scenario.dt, np.triu_indices(swarm.size, 1)
    offset, closing, pull = (values[one] - values[other] for values in (*np.split(states, 2, axis=1), inputs))
    travel = np.linalg.norm(closing, axis=1) * dt + np.linalg.norm(pull, axis=1) * dt**2 / 2
    radii = swarm.bodies.radius[one] + swarm.bodies.radius[other]
    suspects = np.flatnonzero(np.linalg.norm(offset, axis=1) - travel - radii < least)
    return min((least_distance(offset[k], closing[k], pull[k], dt) - radii[k] for k in suspects), default=np.inf)
