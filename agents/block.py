"""The robots that one cycle or one agent computes for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats, Ints, mask_of
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.models.unicycle import Unicycle
from swarmcbf.scenarios.models.wheeled import Wheeled
from swarmcbf.scenarios.swarm import Swarm


@dataclass(frozen=True)
class Block:
    """One robot in a robot process, all of them in the inline engine.

    A block may hold robots of many independent copies of the swarm, or *worlds*, which is how many states are solved
    at once. Robot i of copy k then has the number k · swarm.size + i.
    """

    swarm: Swarm
    numbers: Ints  # ascending
    shares_memory: bool = False  # it holds every robot, and its messages are neither lost nor recorded
    keeps_logs: bool = True  # a filter reports neither ρ nor μ, which saves it a solve

    @staticmethod
    def whole(swarm: Swarm, copies: int = 1, shares_memory: bool = False) -> "Block":
        return Block(swarm, np.arange(swarm.size * copies, dtype=np.int64), shares_memory)

    @staticmethod
    def single(swarm: Swarm, robot: int, copies: int = 1) -> "Block":
        return Block(swarm, robot + swarm.size * np.arange(copies, dtype=np.int64))

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def robots(self) -> Ints:
        """Each one's index in the scenario."""
        return self.numbers % self.swarm.size

    @cached_property
    def bodies(self) -> Bodies:
        return self.swarm.bodies.take(self.robots)

    @cached_property
    def limits(self) -> Floats:
        return self.swarm.limits[self.robots]

    @cached_property
    def start(self) -> Floats:
        return self.swarm.start[self.robots]

    @cached_property
    def tracking_bounds(self) -> Floats:
        return self.swarm.tracking_bounds[self.robots]

    @cached_property
    def physical(self) -> "Block":
        return Block(self.swarm.physical, self.numbers)

    def brakes(self, states: Floats) -> Floats:
        return self.swarm.brakes(states, self.bodies)

    def at_rest(self, states: Floats) -> Floats:
        """The same poses, without their speeds."""
        model, dt = self.swarm.model, self.swarm.scenario.dt
        rested = states
        for _ in range(math.ceil(model.stop_time(states, self.bodies, dt).max() / dt) + 1):
            rested = model.advance(rested, self.brakes(rested), dt)
        return np.hstack([model.position(states), rested[:, model.dimensions :]])

    def stopped(self, states: Floats) -> Floats:
        """At rest, at the ends of their braking segments."""
        rest = self.at_rest(states)[:, self.swarm.model.dimensions :]
        return np.hstack([self.swarm.stop_points(states, self.bodies), rest])

    @cached_property
    def velocity_gain(self) -> float:
        return min(self.swarm.scenario.nominal.velocity_gain, 1 / self.swarm.scenario.dt)

    @cached_property
    def position_gain(self) -> float:
        nominal = self.swarm.scenario.nominal
        return nominal.position_gain * (self.velocity_gain / nominal.velocity_gain)

    @cached_property
    def anticipation(self) -> float:
        """How far ahead a robot looks out for others, in s."""
        if not self.swarm.scenario.control.unstick:
            return 0.0
        return self.swarm.scenario.nominal.anticipation or 0.0

    @cached_property
    def wheeled(self) -> list[tuple[Wheeled, Ints]]:
        """The places of robots that must turn before they can go: all on wheels, but for unicycles without limits."""
        found = []
        for model, places in self.swarm.by_model(self.robots):
            if isinstance(model, Unicycle) and not self.swarm.follows_upstream:
                limits = (
                    {one.max_turn_rate, one.max_turn_accel, one.max_reverse_speed} for one in self.swarm.scenario.robots
                )
                places = places[np.array([stated != {None} for stated in limits])[self.robots[places]]]
            if isinstance(model, Wheeled) and len(places):
                found.append((model, places))
        return found

    @cached_property
    def is_wheeled(self) -> Bools:
        return mask_of(np.concatenate([self.numbers[:0], *(places for _, places in self.wheeled)]), len(self))

    @cached_property
    def worlds(self) -> Ints:
        """The copy of the swarm that each robot is in."""
        return self.numbers // self.swarm.size

    @cached_property
    def is_whole(self) -> bool:
        """It holds every robot of its worlds, so a robot's number is its place."""
        return len(self) % self.swarm.size == 0 and bool(self.numbers[-1] == len(self) - 1)

    def holds(self, numbers: Sequence[int] | Ints) -> Bools:
        """Which of its robots have these numbers."""
        return mask_of(numbers, len(self)) if self.is_whole else np.isin(self.numbers, numbers)

    @cached_property
    def bounds(self) -> Ints:
        """Its numbers, and one past the last."""
        return np.append(self.numbers, self.numbers[-1] + 1)

    @cached_property
    def solver(self) -> str:
        return self.swarm.scenario.control.solver

    def link_key(self, sender: Ints, receiver: Ints) -> Ints:
        """A number for each directed link, which sorts as the wires do."""
        return sender * self.swarm.size + receiver % self.swarm.size
