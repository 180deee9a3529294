"""One step of the whole controller inside someone else's control loop."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from swarmcbf.agents.block import Block
from swarmcbf.agents.core import Agent
from swarmcbf.agents.transport import deliver_within_block, run_exchanges
from swarmcbf.coordinator.audit import protected_in, worst_violation
from swarmcbf.coordinator.sensors import Snapshot
from swarmcbf.coordinator.tracking.base import Observation
from swarmcbf.coordinator.tracking.choice import supervisor_for
from swarmcbf.coordinator.tracking.direct import TrustingSupervisor
from swarmcbf.coordinator.tracking.mover_sightings import MoverSightings
from swarmcbf.protocol.events import Targets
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


class FilterStep:
    """Each step is `checked`, `observe` and then `decide`."""

    def __init__(self, swarm: Swarm) -> None:
        self._swarm, self._agent, self.number = swarm, Agent(Block.whole(swarm, shares_memory=True)), 0
        self.movers = MoverSightings(swarm)
        # A caller who states no errors may jump from state to state, as between episodes.
        states_errors = swarm.scenario.errors is not None
        self._supervisor = (
            supervisor_for(swarm, rejects_wild_frames=states_errors)
            if states_errors or swarm.trackers
            else TrustingSupervisor(swarm)
        )

    def checked(self, states: ArrayLike) -> Floats:
        sensed = self._swarm.state_columns.checked("states", states, self._swarm.start)
        unseen = np.isnan(sensed[:, 0])
        if np.count_nonzero(unseen) and (self.number == 0 or (unseen.all() and not self._swarm.trackers)):
            raise InputError(
                f"states holds a number that is not finite in row {unseen.argmax()}; every robot must be seen in the "
                "first call, and without tracking some robot in every call"
            )
        return sensed

    def observe(self, sensed: Floats, movers: Floats | None) -> Observation:
        self.movers.update(movers)
        if self.number == 0:
            self._supervisor.start_from(sensed)
        return self._supervisor.observe(sensed)

    def decide(
        self, observation: Observation, desired: Floats | None = None, targets: Targets | None = None
    ) -> Filtered:
        swarm, supervisor = self._swarm, self._supervisor
        snapshot = Snapshot.sense(
            swarm, self.number, observation.states, supervisor.keep_outs(), targets, self.movers.latest
        )
        decision = run_exchanges(self._agent.step(snapshot.reading(), desired), deliver_within_block)
        command, self.number = supervisor.command(decision.inputs), self.number + 1
        covered = protected_in(self._agent.block, snapshot) & ~(observation.strayed | observation.wild)
        if np.count_nonzero(observation.strayed):
            covered &= protected(swarm, command.setpoint) & protected(swarm.physical, observation.bodies)
        return Filtered(
            inputs=swarm.input_columns.shown(command.inputs, swarm.start),
            protected=covered,
            guarded=decision.guarded,
            certified=decision.certified,
            failed=decision.failed,
            worst_violation=worst_violation(self._agent.block, snapshot, command.steered),
            reference=swarm.state_columns.shown(command.setpoint, swarm.start).copy(),
        )
