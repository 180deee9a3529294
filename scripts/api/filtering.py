"""One step of the whole controller inside someone else's control loop."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swarmcbf.agents.block import Block
from swarmcbf.agents.core import Agent
from swarmcbf.agents.cycle import Cycle, supervisor_for
from swarmcbf.agents.dispatch.sensors import Sensors
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.tracking.base import Frame, Observation
from swarmcbf.agents.tracking.direct import TrustingSupervisor
from swarmcbf.agents.tracking.mover_sightings import checked_movers
from swarmcbf.coordinator.scoring.audit import protected_in, worst_violations
from swarmcbf.plant_check import PlantCheck
from swarmcbf.protocol.events import Decision, Reading
from swarmcbf.protocol.transport import deliver_within_block, run_exchanges
from swarmcbf.scenarios.arrays import Bools, Floats, any_of, first_row
from swarmcbf.scenarios.compiling.loops import load_loops
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.swarm import Swarm


@dataclass(frozen=True)
class Filtered:
    """What a filter gives for one step, in SI units.

    `inputs` is (robots, input), `reference` is (robots, state), and the flags are (robots,). In a batch, each has an
    axis for the worlds before those.

    >>> result = swarmcbf.SafetyFilter.for_robots(1, dt=0.1)([[0, 0, 0, 0]], [[0.5, 0]])
    >>> result.inputs.tolist(), result.protected.tolist()
    ([[0.5, 0.0]], [True])
    """

    inputs: Floats  # to be held for dt; 0 for a robot that is not present
    protected: Bools  # the guard's promise covers the robot in this state
    guarded: Bools  # the guard changed the optimiser's input
    certified: Bools  # the optimiser's ρ were all 0
    failed: Bools  # no solver gave an answer, so the input is the brake
    worst_violation: Any  # of any barrier constraint by the steered inputs, or 0: a float, or one for each world
    reference: Floats  # the states that are steered; without tracking, the bodies' own


class FilterCycle:
    """The cycle of whole swarms with its agent in this process, and the user's arrays on both sides."""

    def __init__(self, swarm: Swarm, goals: Goals | None = None, worlds: int | None = None) -> None:
        """With `worlds`, the user's arrays have an axis for them."""
        load_loops()  # its caller may have robots under way
        self._swarm = swarm
        self._worlds = worlds
        numbers = np.arange(swarm.size * (worlds or 1), dtype=np.int64)
        self.block = block = Block(swarm, numbers, shares_memory=True, keeps_logs=False)
        self.shape = (swarm.size,) if worlds is None else (worlds, swarm.size)
        self.like = block.start.reshape(*self.shape, -1)
        self._agent = Agent(block)
        self._plant_check = PlantCheck(block)
        self._sensors = Sensors(swarm, worlds or 1)
        self._body_sensors = Sensors(swarm.physical, worlds or 1)
        # A caller who states no errors may jump from state to state, as between episodes.
        is_exact = swarm.scenario.errors is None and not swarm.trackers
        supervisor = TrustingSupervisor(block) if is_exact else supervisor_for(block)
        self.cycle = Cycle(block, supervisor, self._sensors, goals)

    def frame(self, states: ArrayLike, movers: ArrayLike | None, present: Bools | None = None) -> Frame:
        sensed = self._swarm.state_columns.checked("states", states, self.like, present=present)
        return Frame(
            sensed.reshape(self.block.start.shape), checked_movers("movers", movers, self._swarm, self._worlds)
        )

    def check_seen(self, frame: Frame, new: Bools | bool, absent: Bools) -> None:
        """`new` are the robots for which this is the first frame."""
        if not any_of(unseen := np.isnan(frame.sensed[:, 0])):
            return
        unseen &= ~absent
        refused = unseen & new
        if not self._swarm.trackers:
            refused |= unseen & (unseen.reshape(-1, self._swarm.size).all(axis=1)).repeat(self._swarm.size)
        if refused.any():
            raise InputError(
                f"states holds a number that is not finite in {first_row(refused.reshape(self.shape))}; every robot "
                "must be seen in the first call, and without tracking some robot in every call"
            )

    def start_afresh(self, robots: Bools, frame: Frame) -> None:
        self._agent.forget(robots)
        self._plant_check.forget(robots)
        self.cycle.supervisor.start_afresh(robots, frame.sensed)

    def decide(self, reading: Reading, desired: Floats | None = None) -> Decision:
        return run_exchanges(self._agent.step(reading, desired), deliver_within_block)

    def step(
        self, frame: Frame, decide: Callable[[Reading], Decision], goals: Floats | None = None
    ) -> tuple[Filtered, Observation]:
        swarm, block = self._swarm, self.block
        observation, reading, decision, command = self.cycle.step(frame, decide, goals)
        covered = protected_in(block, reading, observation.absent)
        if (exposed := self._plant_check.exposed(observation, reading, command)) is not None:
            covered &= ~exposed
        if any_of(unsure := observation.strayed | observation.wild) or reading.keep_outs:
            covered &= ~unsure & self._clear_of_strays(observation, reading, command.setpoint)
        violations = worst_violations(block, reading, command.steered, observation.absent)
        certified, failed = decision.certified, decision.failed
        if observation.absent:  # what was computed for them is about a place where they are not
            certified, failed = certified | self.cycle.orders.absent, failed & ~self.cycle.orders.absent
        inputs = swarm.input_columns.shown(command.inputs, block.start)
        reference = swarm.state_columns.shown(observation.blanked(command.setpoint), block.start).copy()
        if self._worlds is None:
            worst = float(violations[0])
            return Filtered(inputs, covered, decision.guarded, certified, failed, worst, reference), observation
        inputs, reference = inputs.reshape(*self.shape, -1), reference.reshape(*self.shape, -1)
        covered, guarded, certified, failed = (
            flags.reshape(self.shape) for flags in (covered, decision.guarded, certified, failed)
        )
        return Filtered(inputs, covered, guarded, certified, failed, violations, reference), observation

    def _clear_of_strays(self, observation: Observation, reading: Reading, setpoints: Floats) -> Bools:
        """In a world where a robot has a keep-out, the references no longer speak for the bodies."""
        size, absent = self._swarm.size, observation.absent
        parted = self.block.holds(reading.braking[: len(reading.keep_outs)])
        has_none = ~parted.reshape(-1, size).any(axis=1).repeat(size)
        if has_none.all():
            return has_none
        headed = protected_in(self.block, self._sensors.reading(0, setpoints, absent=absent), absent)
        found = self._body_sensors.reading(0, observation.bodies, absent=absent)
        return has_none | (headed & protected_in(self.block.physical, found, absent))
