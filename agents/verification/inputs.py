"""A robot's inputs at many sampled states, from the controller under test. NaN marks a failure."""

from collections.abc import Callable
from typing import Any

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.core import Agent
from swarmcbf.agents.guard.enforcement import Guard
from swarmcbf.agents.solvers.choice import backend_named
from swarmcbf.agents.transport import deliver_within_block, run_exchanges
from swarmcbf.agents.verification.local_view import LocalView
from swarmcbf.protocol.events import Exchanges, Reading
from swarmcbf.scenarios.arrays import Bools, Floats, norm
from swarmcbf.scenarios.swarm import Swarm

Controller = Callable[[Floats], Any]  # the states (robots, state) to the inputs (robots, input)


def readings(block: Block, states: Floats, known: Bools | None = None) -> Reading:
    """Each sample is one copy of the swarm. A state that is NaN, or not `known` to the observer, is not seen."""
    swarm, copy = block.swarm, block.numbers // block.swarm.size
    own, positions = states[copy, block.robots], swarm.model.position(states)
    in_range = norm(positions[copy] - swarm.model.position(own)[:, None]) <= swarm.sensing_range
    in_range[np.arange(len(block)), block.robots] = False
    in_range &= known is None or known[block.robots]
    observer, other = np.nonzero(in_range)
    return Reading(0, own, observer, copy[observer] * swarm.size + other, states[copy[observer], other], other[:0])


def _cold_inputs(block: Block, states: Floats, known: Bools | None = None) -> Exchanges[Floats]:
    decision = yield from Agent(block).step(readings(block, states, known))
    return np.where(decision.failed[:, None], np.nan, decision.inputs)


def inputs_at(view: LocalView, states: Floats, controller: Controller | None) -> Exchanges[tuple[Floats, str]]:
    """The inputs, and the first complaint about the controller, if any."""
    swarm, robot = view.swarm, view.robot
    if controller is None and swarm.scenario.control.method != "central":
        return (yield from _cold_inputs(Block.single(swarm, robot, len(states)), states)), ""
    # A controller that needs every state runs once, on the first robot, which hands out the inputs.
    everyones, complaint = np.zeros((len(states), *swarm.limits.shape)), ""
    if robot == 0:
        everyones, complaint = swarm_inputs(swarm, states, controller)
    valid = np.isfinite(everyones).all(axis=2, keepdims=True)
    parcel = np.concatenate([np.where(valid, everyones, 0.0), valid], axis=2, dtype=np.float64)
    own = (yield from view.announce("input", 0, view.everyone, parcel))[:, robot]
    return np.where(own[:, -1:] == 1, own[:, :-1], np.nan), complaint


def swarm_inputs(
    swarm: Swarm, states: Floats, controller: Controller | None, known: Bools | None = None
) -> tuple[Floats, str]:
    block, shape = Block.whole(swarm, len(states), shares_memory=True), (len(states), *swarm.limits.shape)
    if controller is None:
        return run_exchanges(_cold_inputs(block, states, known), deliver_within_block).reshape(shape), ""
    answers = [_ask(controller, swarm, sample) for sample in states]
    inputs = np.concatenate([answer for answer, _ in answers])
    if swarm.scenario.control.guard:
        guarded, _ = Guard(block, backend_named(swarm.scenario.control.solver))(readings(block, states), inputs)
        inputs = np.where(np.isnan(inputs), np.nan, guarded)
    return inputs.reshape(shape), next((complaint for _, complaint in answers if complaint), "")


def _ask(controller: Controller, swarm: Swarm, states: Floats) -> tuple[Floats, str]:
    """The actuators saturate, so a controller gets no credit for an input outside the box."""
    try:
        inputs = np.asarray(controller(swarm.state_columns.shown(states, states).copy()), dtype=np.float64)
    except (Exception, SystemExit) as error:
        complaint = f"the controller raised {type(error).__name__}: {error}"
    else:
        if inputs.shape != (shape := (swarm.size, len(swarm.input_columns.names))):
            complaint = f"the controller returned the shape {inputs.shape}, not {shape}"
        elif not np.isfinite(inputs := swarm.input_columns.held(inputs, states)).all():
            complaint = "the controller returned a number that is not finite"
        else:
            return np.clip(inputs, -swarm.limits, swarm.limits), ""
    return np.full(swarm.limits.shape, np.nan), complaint[:500]
