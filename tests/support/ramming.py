"""Robots that do their worst, judged by an independent search for contact."""

import numpy as np

from support.oracles import least_distance
from support.scenes import swarm_of
from swarmcbf.agents.block import Block
from swarmcbf.agents.guard.enforcement import Guard
from swarmcbf.agents.solvers.choice import backend_named
from swarmcbf.coordinator.sensors import Snapshot
from swarmcbf.scenarios.files.generators import scattered

MODELS = [
    ("double_integrator", 2),
    ("double_integrator", 3),
    ("single_integrator", 2),
    ("single_integrator", 3),
    ("unicycle", 2),
]


def motley_crowd(seed, dt, model="double_integrator", dimensions=2, robots=8):
    """Mixed radii and limits, and the least sensing range that is allowed."""
    rng = np.random.default_rng(seed)
    listed = [
        {
            "start": start,
            "goal": start,
            "radius": rng.uniform(0.05, 0.5),
            "max_accel": float(rng.choice([0.5, 1, 3, 10])),
            "max_speed": rng.uniform(0.5, 4),
        }
        for start in np.column_stack([scattered(robots, 6, 1.0, seed)[0], rng.normal(size=robots)])[
            :, :dimensions
        ].tolist()
    ]
    tables = {"robots": listed, "dt": dt, "defaults": {"model": model}}
    return swarm_of(tables | {"network": {"sensing_range": swarm_of(tables).least_range()}})


def ram(swarm, seed, steps, guarded=True, solver="native"):
    """The least clearance, and the highest speed as a share of the limit."""
    rng, dt, model = np.random.default_rng(seed), swarm.scenario.dt, swarm.model
    guard, states, least, fastest = Guard(Block.whole(swarm), backend_named(solver)), swarm.start, np.inf, 0.0
    for step in range(steps):
        if step % 60 == 0:
            victim = (np.arange(swarm.size) + rng.integers(1, swarm.size, swarm.size)) % swarm.size
            flaky = rng.random(swarm.size) * 0.4
        aim = model.track(states, 50 * (model.position(states[victim]) - model.position(states)), 1.0)
        inputs = np.clip(aim + 10 * rng.normal(size=aim.shape), -swarm.limits, swarm.limits)
        if guarded:
            inputs, _ = guard(Snapshot.sense(swarm, step, states).reading(), inputs)
        braking = rng.random(swarm.size) < flaky
        inputs[braking] = model.brake(states, swarm.bodies, dt)[braking]
        assert (np.abs(inputs) <= swarm.limits * (1 + 1e-12)).all()
        least = min(least, (_on_arcs if model.look_ahead else _on_parabolas)(swarm, states, inputs, least))
        states = model.advance(states, inputs, dt)
        fastest = max(fastest, (np.linalg.norm(model.velocity(states, inputs), axis=1) / swarm.bodies.max_speed).max())
    return least, fastest


def _on_parabolas(swarm, states, inputs, least):
    dt, (one, other) = swarm.scenario.dt, np.triu_indices(swarm.size, 1)
    motion = (*np.split(states, 2, axis=1), inputs) if states.shape != inputs.shape else (states, inputs, 0 * inputs)
    offset, closing, pull = (values[one] - values[other] for values in motion)
    travel = np.linalg.norm(closing, axis=1) * dt + np.linalg.norm(pull, axis=1) * dt**2 / 2
    radii = swarm.bodies.radius[one] + swarm.bodies.radius[other]
    suspects = np.flatnonzero(np.linalg.norm(offset, axis=1) - travel - radii < least)
    return min((least_distance(offset[k], closing[k], pull[k], dt) - radii[k] for k in suspects), default=np.inf)


def _on_arcs(swarm, states, inputs, least):
    """By the midpoint rule on 400 pieces of the step."""
    h, (one, other) = swarm.scenario.dt / 400, np.triu_indices(swarm.size, 1)
    heading = states[:, 2] + inputs[:, 1] / swarm.model.look_ahead * h * (np.arange(400)[:, None] + 0.5)
    path = states[:, 0] + 1j * states[:, 1] + np.cumsum(inputs[:, 0] * h * np.exp(1j * heading), axis=0)
    return (np.abs(path[:, one] - path[:, other]) - swarm.bodies.radius[one] - swarm.bodies.radius[other]).min()
