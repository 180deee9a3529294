"""The swarm's controller as a filter in someone else's control loop."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swarmcbf.agents.block import Block
from swarmcbf.agents.conversation import converse, deliver_within_block
from swarmcbf.agents.core import Agent
from swarmcbf.coordinator.moment import worst_violation
from swarmcbf.coordinator.sensors import Scene
from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.loading import build_scenario, rechecked
from swarmcbf.scenarios.schema import MAX_ROBOTS, Scenario
from swarmcbf.scenarios.start_checks import unprotected
from swarmcbf.scenarios.swarm import Swarm
from swarmcbf.scenarios.validation import checked_array


@dataclass(frozen=True)
class Filtered:
    """Arrays have a row for each robot."""

    inputs: Floats
    protected: Bools  # the guard's promise covers the robot in this state
    guarded: Bools  # the guard changed the optimiser's input
    certified: Bools  # the optimiser's ρ were all 0
    failed: Bools  # no solver gave an answer, so the input is the brake
    worst_violation: float  # of any barrier constraint by `inputs`, or 0


class SafetyFilter:
    """Call it once every `dt` seconds. It keeps a warm start from one call to the next."""

    def __init__(self, scenario: Scenario) -> None:
        """Takes the robots, limits, groups, room and settings of a scenario. Its starts and goals play no part."""
        self._swarm = Swarm(rechecked(scenario))
        self._agent = Agent(Block.whole(self._swarm))
        self._step = 0

    @classmethod
    def for_robots(cls, count: int, *, dt: float, dimensions: int = 2, **body: Any) -> "SafetyFilter":
        """A filter for equal robots in open space, by `admm`. `body` takes the keys of `[defaults]`."""
        if not 1 <= count <= MAX_ROBOTS or dimensions not in (2, 3):
            raise InputError(f"a filter is for 1 to {MAX_ROBOTS:,} robots in 2 or 3 dimensions")
        starts = np.zeros((count, dimensions))
        starts[:, 0] = np.linspace(-1e6, 1e6, count)  # out of each other's way
        robots = [{"start": start, "goal": start} for start in starts.tolist()]
        return cls(build_scenario({"dt": dt, "defaults": body, "robots": robots, "control": {"method": "admm"}}))

    def __call__(self, states: ArrayLike, desired: ArrayLike) -> Filtered:
        swarm = self._swarm
        scene = Scene.sense(swarm, self._step, checked_array("states", states, swarm.start.shape))
        talk = self._agent.step(scene.reading(), checked_array("desired", desired, swarm.limits.shape))
        decision = converse(talk, deliver_within_block)
        self._step += 1
        protected = np.full(swarm.size, swarm.scenario.control.guard)
        for robots in unprotected(swarm, scene.states) if swarm.scenario.control.guard else ():
            protected[robots] = False
        violation = worst_violation(swarm, scene, decision.inputs)
        return Filtered(decision.inputs, protected, decision.guarded, decision.certified, decision.failed, violation)
