"""A scenario as arrays and objects, ready to compute with."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from swarmcbf.scenarios.arrays import Floats, Ints, norm
from swarmcbf.scenarios.barriers.base import Barrier, NoBarrier
from swarmcbf.scenarios.barriers.braking import Braking, BrakingSquared
from swarmcbf.scenarios.barriers.cohesion import Cohesion
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.models.double_integrator import DoubleIntegrator
from swarmcbf.scenarios.schema import Group, Scenario, Vector

MODELS = {"double_integrator": DoubleIntegrator}
PAIR_BARRIERS: dict[str, Callable[[float], Barrier]] = {
    "braking": Braking,
    "braking_squared": BrakingSquared,
    "none": NoBarrier,
}
GROUP_BARRIERS = {"cohesion": Cohesion}


@dataclass(frozen=True)
class SubNetwork:
    """The robots that share one constraint, and the links over which they talk."""

    members: Ints
    links: tuple[tuple[int, int], ...]  # positions in `members`
    hops: int  # at least the diameter
    barrier: Barrier


class Swarm:
    """Robots are known by their index in the scenario's list."""

    def __init__(self, scenario: Scenario) -> None:
        robots = scenario.robots
        self.scenario = scenario
        self.size = len(robots)
        self.ids = tuple(robot.id for robot in robots)
        self.index = {name: index for index, name in enumerate(self.ids)}
        self.model = MODELS[robots[0].model](len(robots[0].start))
        self.barrier: Barrier = PAIR_BARRIERS[scenario.barrier.kind](scenario.barrier.margin)
        self.has_pair_barrier = not isinstance(self.barrier, NoBarrier)
        self.bodies = Bodies(
            radius=np.array([robot.radius for robot in robots]),
            max_accel=np.array([robot.max_accel for robot in robots]),
            max_speed=np.array([robot.max_speed for robot in robots]),
        )
        self.limits = self.model.input_limits(self.bodies)
        dimensions = self.model.dimensions
        self.start = np.array([robot.start + (robot.velocity or (0.0,) * dimensions) for robot in robots])
        self.goals = _with_gaps([robot.goal for robot in robots], dimensions)
        self.has_goal = ~np.isnan(self.goals[:, 0])
        self.fixed_inputs = _with_gaps([robot.desired for robot in robots], self.limits.shape[1])
        self.groups = tuple(self._sub_network(group) for group in scenario.groups)
        self.sensing_range = scenario.network.sensing_range or self._comfortable_range()

    def speeds(self, states: Floats) -> Floats:
        """The speeds that the robots keep without input."""
        return norm(self.model.velocity(states, np.zeros((len(states), self.limits.shape[1]))))

    def least_range(self) -> float:
        """The distance beyond which two robots' braking segments cannot meet within one step."""
        fastest = np.maximum(self.bodies.max_speed, self.speeds(self.start))
        extent = self.bodies.radius + self.model.reach(fastest, self.bodies, self.scenario.dt)
        return float(np.sort(extent)[-2:].sum())

    def _comfortable_range(self) -> float:
        """Far enough for the guard, and for the barrier to act before the guard must."""
        barrier = self.scenario.barrier
        closing = 2 * self.bodies.max_speed.max() / max(barrier.gain, 1.0)
        return max(1.25 * self.least_range(), float(2 * self.bodies.radius.max() + barrier.margin + closing))

    def _sub_network(self, group: Group) -> SubNetwork:
        place = {name: position for position, name in enumerate(group.members)}
        return SubNetwork(
            members=np.array([self.index[name] for name in group.members]),
            links=tuple((place[one], place[other]) for one, other in group.links or ()),
            hops=group.hops or len(place) - 1,
            barrier=GROUP_BARRIERS[group.barrier](group.distance),
        )


def _with_gaps(vectors: list[Vector | None], width: int) -> Floats:
    return np.array([vector or (np.nan,) * width for vector in vectors])
