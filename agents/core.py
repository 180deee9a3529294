"""The agent: a state machine without I/O or a clock.

Invariants:
- A robot's messages and input depend only on its own readings and on what was delivered to it.
- They do not depend on which other robots share its block, down to the last bit.
- Every input is finite and inside its box.
"""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.guard.enforcement import Guard
from swarmcbf.agents.navigation.nominal import NominalControl
from swarmcbf.agents.negotiation.methods.choice import negotiation_for
from swarmcbf.protocol.events import Decision, Exchanges, Proposal, Reading
from swarmcbf.scenarios.arrays import Bools, Floats, any_of


class Agent:
    def __init__(self, block: Block) -> None:
        self.block = block
        self._control = block.swarm.scenario.control
        self._negotiation = negotiation_for(block)
        self._guard = Guard(block)
        self._nominal = NominalControl(block)

    def step(self, reading: Reading, desired: Floats | None = None) -> Exchanges[Decision]:
        """`desired` takes the place of the nominal controller."""
        block = self.block
        if isinstance(reading.request, Proposal):
            desired = reading.request.inputs
        elif desired is None:
            desired = self._nominal.desired(reading)
        if reading.keep_outs or reading.halted:
            brakes = block.brakes(reading.states)
            desired = np.where(block.holds(reading.braking)[:, None], brakes, desired)
        if isinstance(reading.request, Proposal):
            decision = Decision.as_given(np.clip(desired, -block.limits, block.limits))
        else:
            decision = yield from self._negotiation.negotiate(reading, desired)

        if any_of(decision.failed):
            decision.inputs = np.where(decision.failed[:, None], block.brakes(reading.states), decision.inputs)
            self._guard.window.forget(decision.failed)
        if self._control.guard:
            decision.inputs, decision.guarded = self._guard(reading, decision.inputs, self._nominal.allowed)
        else:
            decision.inputs = self._guard.limited(reading, decision.inputs, self._nominal.allowed)
        if reading.halted:  # the brake needs no test
            halted = block.holds(reading.halted_numbers)
            decision.inputs = np.where(halted[:, None], brakes, decision.inputs)
            decision.guarded = decision.guarded & ~halted
            self._guard.window.forget(halted)
        self._nominal.observe(decision)
        return decision

    def start_after(self, inputs: Floats) -> None:
        """Takes these for the inputs before its first step, which are otherwise 0."""
        self._guard.window.start_after(inputs)

    def forget(self, robots: Bools) -> None:
        """Makes some robots of the block start afresh, as a restarted process would."""
        self._negotiation.forget(robots)
        self._nominal.forget(robots)
        self._guard.forget(robots)
