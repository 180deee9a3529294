"""A robot's inputs at many sampled states, from the controller under test. NaN marks a failure."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.core import Agent
from swarmcbf.agents.goals.navigator import first_targets
from swarmcbf.agents.guard.enforcement import Guard
from swarmcbf.agents.navigation.users_controller import Controller, ask, started
from swarmcbf.agents.verification.local_view import LocalView
from swarmcbf.protocol.events import Exchanges, Reading
from swarmcbf.protocol.transport import deliver_within_block, run_exchanges
from swarmcbf.scenarios.arrays import Bools, Floats, mask_of, norm
from swarmcbf.scenarios.swarm import Swarm


def readings(block: Block, states: Floats, known: Bools | None = None) -> Reading:
    """Each sample is one copy of the swarm. A robot that is absent, NaN, or not `known` to the observer is not seen."""
    swarm, copy = block.swarm, block.worlds
    is_present = ~mask_of(swarm.absent_at_first, swarm.size)
    own, positions = states[copy, block.robots], swarm.model.position(states)
    in_range = norm(positions[copy] - swarm.model.position(own)[:, None]) <= swarm.sensing_range
    in_range[np.arange(len(block)), block.robots] = False
    in_range &= is_present & is_present[block.robots, None]
    if known is not None:
        in_range &= known[block.robots]
    observer, other = np.nonzero(in_range)
    return Reading(0, own, observer, copy[observer] * swarm.size + other, states[copy[observer], other], other[:0])


def _cold_inputs(block: Block, states: Floats, last_inputs: Floats, known: Bools | None = None) -> Exchanges[Floats]:
    agent = Agent(block)
    agent.start_after(last_inputs[block.worlds, block.robots])
    reading = readings(block, states, known)
    reading.request = first_targets(block, reading.states)
    decision = yield from agent.step(reading)
    return np.where(decision.failed[:, None], np.nan, decision.inputs)


def inputs_at(
    view: LocalView, states: Floats, last_inputs: Floats, controller: Controller | None
) -> Exchanges[tuple[Floats, str]]:
    """The inputs, and the first complaint about the controller, if any."""
    swarm, robot = view.swarm, view.robot
    if controller is None:
        return (yield from _cold_inputs(Block.single(swarm, robot, len(states)), states, last_inputs)), ""
    # A user's controller needs every state. It runs once, on the first robot, which hands out the inputs.
    everyones, complaint = np.zeros((len(states), *swarm.limits.shape)), ""
    if robot == 0:
        everyones, complaint = swarm_inputs(swarm, states, last_inputs, controller)
    valid = np.isfinite(everyones).all(axis=2, keepdims=True)
    parcel = np.concatenate([np.where(valid, everyones, 0.0), valid], axis=2, dtype=np.float64)
    own = (yield from view.announce("input", 0, view.everyone, parcel))[:, robot]
    return np.where(own[:, -1:] == 1, own[:, :-1], np.nan), complaint


def swarm_inputs(
    swarm: Swarm, states: Floats, last_inputs: Floats, controller: Controller | None, known: Bools | None = None
) -> tuple[Floats, str]:
    block, shape = Block.whole(swarm, len(states), shares_memory=True), (len(states), *swarm.limits.shape)
    if controller is None:
        return run_exchanges(_cold_inputs(block, states, last_inputs, known), deliver_within_block).reshape(shape), ""
    function = started(controller, swarm.scenario)
    answers = [ask(function, swarm, sample) for sample in states]
    inputs = np.concatenate([answer for answer, _ in answers])
    guard, reading = Guard(block), readings(block, states)
    guard.window.start_after(last_inputs[block.worlds, block.robots])
    applied = guard(reading, inputs)[0] if swarm.scenario.control.guard else guard.limited(reading, inputs)
    inputs = np.where(np.isnan(inputs), np.nan, applied)
    return inputs.reshape(shape), next((complaint for _, complaint in answers if complaint), "")
