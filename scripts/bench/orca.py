"""ORCA, by pyrvo, on our scenes: with the same routes and limits, and judged by the same scorer."""

import numpy as np
import pyrvo
import shapely

from swarmcbf.agents.block import Block
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.coordinator.ending import EndCheck
from swarmcbf.coordinator.scoring.contacts import Contacts
from swarmcbf.coordinator.scoring.motion import Motion
from swarmcbf.scenarios.arrays import Floats, norm, shorten
from swarmcbf.scenarios.rooms.obstacles import rings_of
from swarmcbf.scenarios.swarm import Swarm

HORIZON, NUDGE, NEIGHBOURS = 2.0, 0.05, 10  # s; m/s, which breaks symmetries
WALL_HORIZON = 0.5  # s; a longer one keeps robots out of doors


def simulator_of(swarm: Swarm) -> pyrvo.RVOSimulator:
    simulator, margin = pyrvo.RVOSimulator(), swarm.scenario.barrier.margin
    simulator.set_time_step(swarm.scenario.dt)
    for start, radius, speed in zip(swarm.start[:, :2], swarm.bodies.radius, swarm.bodies.max_speed, strict=True):
        simulator.add_agent(
            tuple(start), 2 * HORIZON * speed, NEIGHBOURS, HORIZON, WALL_HORIZON, radius + margin / 2, speed
        )
    for ring in rings_of(shapely.simplify(swarm.room.grown(1e-3, sharp=True), 1e-4)) if swarm.room else ():
        simulator.add_obstacle([tuple(point) for point in ring[:-1]])
    simulator.process_obstacles()
    return simulator


def chosen_velocities(simulator: pyrvo.RVOSimulator, states: Floats, wanted: Floats) -> Floats:
    for robot, (state, velocity) in enumerate(zip(states.tolist(), wanted.tolist(), strict=True)):
        simulator.set_agent_position(robot, tuple(state[:2]))
        simulator.set_agent_velocity(robot, tuple(state[2:]))
        simulator.set_agent_pref_velocity(robot, tuple(velocity))
    simulator.do_step()
    return np.array([simulator.get_agent_velocity(robot).to_tuple() for robot in range(len(states))])


def run_orca(swarm: Swarm, seed: int) -> tuple[Floats, int, int]:
    """The states at each step, how many robots arrived, and how many pairs touched."""
    simulator, rng, dt = simulator_of(swarm), np.random.default_rng(seed), swarm.scenario.dt
    goals = Goals(Block.whole(swarm))
    end_check = EndCheck(goals)
    contacts = Contacts(swarm)
    states = [swarm.start]
    nobody = np.zeros(swarm.size, dtype=np.bool_)
    while True:
        goals.observe(Observation.exact(now := states[-1]))
        if end_check.ending(len(states) - 1, nobody, nobody):
            break
        way = goals.guidance(now).way
        wanted = shorten(
            swarm.scenario.nominal.position_gain * way, swarm.model.approach_speed(norm(way), swarm.bodies)
        )
        wanted += NUDGE * rng.uniform(-1, 1, wanted.shape)
        inputs = np.clip((chosen_velocities(simulator, now, wanted) - now[:, 2:]) / dt, -swarm.limits, swarm.limits)
        contacts.watch(Motion.of(swarm.model, now, inputs, dt))
        states.append(swarm.model.advance(now, inputs, dt))
    return np.array(states), int(goals.arrived.sum()), len(contacts.pairs)
