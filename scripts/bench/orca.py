"""ORCA, by pyrvo, on our scenes: with the same routes and limits, and judged by the same scorer."""

import numpy as np
import pyrvo
import shapely

from swarmcbf.agents.block import Block
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.scenarios.arrays import Floats, norm, shorten
from swarmcbf.scenarios.rooms.obstacles import rings_of
from swarmcbf.scenarios.schema import Scenario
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
    if swarm.room:
        for ring in rings_of(shapely.simplify(swarm.room.grown(1e-3, sharp=True), 1e-4)):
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


class Orca:
    """A controller for `swarmcbf.run`, which follows our routes."""

    def __init__(self, scenario: Scenario) -> None:
        self._swarm = Swarm(scenario)
        self._simulator = simulator_of(self._swarm)
        self._goals = Goals(Block.whole(self._swarm))
        self._random = np.random.default_rng(scenario.seed)

    def __call__(self, states: Floats) -> Floats:
        swarm = self._swarm
        self._goals.observe(Observation.exact(states))
        way = self._goals.guidance(states).way
        wanted = shorten(
            swarm.scenario.nominal.position_gain * way, swarm.model.approach_speed(norm(way), swarm.bodies)
        )
        wanted += NUDGE * self._random.uniform(-1, 1, wanted.shape)
        return (chosen_velocities(self._simulator, states, wanted) - states[:, 2:]) / swarm.scenario.dt
