"""Robots that do their worst, judged by an independent search for contact."""

import itertools

import numpy as np

from support.oracles import least_distance
from support.scenes import swarm_of
from swarmcbf.agents.block import Block
from swarmcbf.agents.guard import guard
from swarmcbf.agents.solvers.choice import backend_named
from swarmcbf.coordinator.sensors import Scene
from swarmcbf.scenarios.generators import scattered


def motley_crowd(seed, dt, robots=8):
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
        for start in scattered(robots, 6, 1.0, seed)[0].tolist()
    ]
    tables = {"robots": listed, "dt": dt}
    return swarm_of(tables | {"network": {"sensing_range": swarm_of(tables).least_range()}})


def ram(swarm, seed, steps, guarded=True, solver="native"):
    """The least clearance, and the highest speed as a share of the limit."""
    rng, dt, radius = np.random.default_rng(seed), swarm.scenario.dt, swarm.bodies.radius
    block, states, least, fastest = Block.whole(swarm), swarm.start, np.inf, 0.0
    one, other = np.array(list(itertools.combinations(range(swarm.size), 2))).T
    for step in range(steps):
        if step % 60 == 0:
            victim = (np.arange(swarm.size) + rng.integers(1, swarm.size, swarm.size)) % swarm.size
            flaky = rng.random(swarm.size) * 0.4
        position, velocity = np.split(states, 2, axis=1)
        aim = position[victim] - position + 0.3 * (velocity[victim] - velocity)
        inputs = np.clip(50 * aim + rng.normal(size=aim.shape), -swarm.limits, swarm.limits)
        if guarded:
            inputs, _ = guard(block, backend_named(solver), Scene.sense(swarm, step, states).reading(), inputs)
        braking = rng.random(swarm.size) < flaky
        inputs[braking] = swarm.model.brake(states, swarm.bodies, dt)[braking]
        assert (np.abs(inputs) <= swarm.limits * (1 + 1e-12)).all()

        offset, closing, pull = (values[one] - values[other] for values in (position, velocity, inputs))
        travel = np.linalg.norm(closing, axis=1) * dt + np.linalg.norm(pull, axis=1) * dt**2 / 2
        radii = radius[one] + radius[other]
        for pair in np.flatnonzero(np.linalg.norm(offset, axis=1) - travel - radii < least):
            least = min(least, least_distance(offset[pair], closing[pair], pull[pair], dt) - radii[pair])
        states = swarm.model.advance(states, inputs, dt)
        fastest = max(fastest, (swarm.speeds(states) / swarm.bodies.max_speed).max())
    return least, fastest
