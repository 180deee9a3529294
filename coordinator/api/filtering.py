"""One step of the whole controller inside someone else's control loop."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from swarmcbf.agents.block import Block
from swarmcbf.agents.core import Agent
from swarmcbf.agents.cycle import Cycle, supervisor_for
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.tracking.base import Frame, Observation
from swarmcbf.agents.tracking.direct import TrustingSupervisor
from swarmcbf.agents.tracking.mover_sightings import checked_movers
from swarmcbf.agents.transport import deliver_within_block, run_exchanges
from swarmcbf.coordinator.audit import protected_in, worst_violation
from swarmcbf.coordinator.sensors import Sensors
from swarmcbf.protocol.events import Decision, Reading
from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.constraints.invariant import protected
from swarmcbf.scenarios.errors import InputError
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


class FilterCycle:
    """The whole swarm's cycle with its agent in this process, and the user's arrays on both sides."""

    def __init__(self, swarm: Swarm, goals: Goals | None = None) -> None:
        self._swarm = swarm
        self._block = block = Block.whole(swarm, shares_memory=True)
        self._agent = Agent(block)
        # A caller who states no errors may jump from state to state, as between episodes.
        is_exact = swarm.scenario.errors is None and not swarm.trackers
        supervisor = TrustingSupervisor(block) if is_exact else supervisor_for(block)
        self._cycle = Cycle(block, supervisor, Sensors(swarm), goals)
        if goals is None:  # a filter takes no orders, so a robot is added as soon as it is given a state
            self._cycle.orders.carry_out("add", list(swarm.absent_at_first))

    def frame(self, states: ArrayLike, movers: ArrayLike | None) -> Frame:
        sensed = self._swarm.state_columns.checked("states", states, self._swarm.start)
        unseen = np.isnan(sensed[:, 0])
        if self._cycle.orders.absentees:
            unseen &= ~self._cycle.orders.absent
        if np.count_nonzero(unseen) and (self._cycle.number == 0 or (unseen.all() and not self._swarm.trackers)):
            raise InputError(
                f"states holds a number that is not finite in row {unseen.argmax()}; every robot must be seen in the "
                "first call, and without tracking some robot in every call"
            )
        return Frame(sensed, checked_movers("movers", movers, self._swarm))

    def decide(self, reading: Reading, desired: Floats | None = None) -> Decision:
        return run_exchanges(self._agent.step(reading, desired), deliver_within_block)

    def step(
        self, frame: Frame, decide: Callable[[Reading], Decision], goals: Floats | None = None
    ) -> tuple[Filtered, Observation]:
        if self._cycle.number == 0:
            self._cycle.start_from(frame.sensed)
        swarm = self._swarm
        observation, reading, decision, command = self._cycle.step(frame, decide, goals)
        absent = observation.absent
        covered = protected_in(self._block, reading, absent) & ~(observation.strayed | observation.wild)
        if np.count_nonzero(observation.strayed):
            covered &= protected(swarm, command.setpoint, None, absent) & protected(
                swarm.physical, observation.bodies, None, absent
            )
        filtered = Filtered(
            inputs=swarm.input_columns.shown(command.inputs, swarm.start),
            protected=covered,
            guarded=decision.guarded,
            certified=decision.certified,
            failed=decision.failed,
            worst_violation=worst_violation(self._block, reading, command.steered),
            reference=swarm.state_columns.shown(observation.blanked(command.setpoint), swarm.start).copy(),
        )
        return filtered, observation
