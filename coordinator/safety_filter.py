"""The swarm's controller as a filter in someone else's control loop."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swarmcbf.agents.block import Block
from swarmcbf.agents.core import Agent
from swarmcbf.agents.transport import deliver_within_block, run_exchanges
from swarmcbf.coordinator.control_step import worst_violation
from swarmcbf.coordinator.sensors import Snapshot
from swarmcbf.scenarios.arrays import Bools, Floats, checked_array
from swarmcbf.scenarios.constraints.invariant import unprotected
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.files.loading import build_scenario, rechecked
from swarmcbf.scenarios.schema import MAX_ROBOTS, Scenario
from swarmcbf.scenarios.swarm import Swarm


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
        snapshot = Snapshot.sense(swarm, self._step, checked_array("states", states, swarm.start.shape))
        exchanges = self._agent.step(snapshot.reading(), checked_array("desired", desired, swarm.limits.shape))
        decision = run_exchanges(exchanges, deliver_within_block)
        self._step += 1
        protected = np.full(swarm.size, swarm.scenario.control.guard)
        for robots in unprotected(swarm, snapshot.states) if swarm.scenario.control.guard else ():
            protected[robots] = False
        violation = worst_violation(swarm, snapshot, decision.inputs)
        return Filtered(decision.inputs, protected, decision.guarded, decision.certified, decision.failed, violation)
