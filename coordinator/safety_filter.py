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
from swarmcbf.coordinator.tracking.choice import supervisor_for
from swarmcbf.scenarios.arrays import Bools, Floats, checked_array
from swarmcbf.scenarios.constraints.invariant import protected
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
    worst_violation: float  # of any barrier constraint by the steered inputs, or 0
    reference: Floats | None = None  # the states that are steered; without tracking, the bodies' own


class SafetyFilter:
    """Call it once every `dt` seconds. It keeps a warm start from one call to the next."""

    def __init__(self, scenario: Scenario) -> None:
        """Takes the robots, limits, groups, room and settings of a scenario. Its starts and goals play no part."""
        self._swarm = Swarm(rechecked(scenario))
        self._agent = Agent(Block.whole(self._swarm))
        # A caller who states no errors may jump from state to state, as between episodes.
        self._supervisor = supervisor_for(self._swarm, rejects_wild_frames=self._swarm.scenario.errors is not None)
        self._step, self._desired = 0, np.zeros_like(self._swarm.limits)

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
        """A row of NaN in `states` stands for an unseen robot, whose `desired` may be NaN too."""
        swarm, supervisor = self._swarm, self._supervisor
        sensed = checked_array("states", states, swarm.start.shape, gaps=True)
        unseen = np.isnan(sensed[:, 0])
        if (self._step == 0 and unseen.any()) or (unseen.all() and not swarm.trackers):
            raise InputError(
                f"states holds a number that is not finite in row {unseen.argmax()}; every robot must be seen in the "
                "first call, and without tracking some robot in every call"
            )
        wanted = checked_array("desired", desired, swarm.limits.shape, gaps=True)
        as_before = unseen[:, None] & np.isnan(wanted)
        self._desired = checked_array("desired", np.where(as_before, self._desired, wanted), swarm.limits.shape)
        if self._step == 0:
            supervisor.start_from(sensed)
        observation = supervisor.observe(sensed)
        snapshot = Snapshot.sense(swarm, self._step, observation.states, supervisor.keep_outs())
        decision = run_exchanges(self._agent.step(snapshot.reading(), self._desired), deliver_within_block)
        command, self._step = supervisor.command(decision.inputs), self._step + 1
        covered = protected(swarm, observation.states) & ~observation.strayed & ~observation.wild
        if observation.strayed.any():
            covered &= protected(swarm, command.setpoint) & protected(swarm.physical, observation.bodies)
        return Filtered(
            inputs=command.inputs,
            protected=covered,
            guarded=decision.guarded,
            certified=decision.certified,
            failed=decision.failed,
            worst_violation=worst_violation(swarm, snapshot, command.steered),
            reference=command.setpoint.copy(),
        )
