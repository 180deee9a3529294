"""A robot computes the same bits in memory, over wires, and alone."""

from dataclasses import replace

import numpy as np
import pytest

import support.sled  # noqa: F401
from support.ramming import MODELS, ROOM, VOLUME, motley_crowd, reckless_inputs
from support.scenes import REPORTED, reading_at
from swarmcbf.agents.block import Block
from swarmcbf.agents.core import Agent
from swarmcbf.protocol.events import KeepOut, Wires
from swarmcbf.protocol.transport import deliver_within_block, run_all_exchanges, run_exchanges
from swarmcbf.protocol.wire.conversions import reading_of, senses_of

MIXED = ["differential_drive", "single_integrator", "unicycle", "double_integrator"]
POSTS = [
    {"kind": "circle", "centre": [along, side], "radius": 0.05}
    for along in np.linspace(-4, 4, 75).tolist()
    for side in (-3.7, 3.7)
]
CROWDS = {f"{model} {dimensions}": {"model": model, "dimensions": dimensions} for model, dimensions in MODELS} | {
    "sluggish wheels": {"model": ["differential_drive", "unicycle"], "sluggish": True} | ROOM,
    "mixed": {"model": MIXED} | ROOM,
    "with a user's model": {"model": ["sled", "unicycle"]} | ROOM,
    "ellipsoids in a volume": {"model": MIXED[1::2], "dimensions": 3, "ellipsoids": True} | VOLUME,
    "many posts": {"obstacles": POSTS, "barrier": {"gain": 300}},
    "the printed barrier": {"barrier": {"kind": "braking_squared", "power": 3}},
}


def decide(agent, reading, desired):
    """The decision, and the number of messages."""
    sent = []

    def carry(exchange):
        sent.append(len(exchange.wires.link_starts))
        return deliver_within_block(exchange)

    decision = run_exchanges(agent.step(reading, desired), carry)
    return decision, sum(sent) + decision.messages_in_memory


def assert_same_run(swarm, steps, noise=0.0, change=lambda reading: reading):
    in_memory, wired = (Agent(Block.whole(swarm, shares_memory=shares)) for shares in (True, False))
    singles = [Agent(Block.single(swarm, robot)) for robot in range(swarm.size)]
    states, rng, guarded = swarm.start, np.random.default_rng(0), 0
    for step in range(steps):
        reading, desired = change(reading_at(swarm, states, step)), reckless_inputs(swarm, rng, states, 0 * swarm.goals)
        (ours, messages), (theirs, their_messages) = (decide(agent, reading, desired) for agent in (in_memory, wired))
        for field in REPORTED:
            np.testing.assert_array_equal(getattr(ours, field), getattr(theirs, field), err_msg=f"{field} {step}")
        assert messages == their_messages
        own = zip(singles, senses_of(reading), desired[:, None], strict=True)
        alone = run_all_exchanges([agent.step(reading_of(sense, swarm), wish) for agent, sense, wish in own])
        np.testing.assert_array_equal(ours.inputs, np.concatenate([decision.inputs for decision in alone]))
        states, guarded = swarm.model.advance(states, ours.inputs, swarm.scenario.dt), guarded + ours.guarded.sum()
        states[:, :2] += noise * rng.normal(size=(swarm.size, 2))
    assert guarded


@pytest.mark.extended(but_every=5)
@pytest.mark.oldest
@pytest.mark.parametrize(("method", "rounds"), [("primal", 4), ("admm", 3), ("admm", 0)])
@pytest.mark.parametrize("crowd", CROWDS)
def test_ramming_crowds(method, rounds, crowd):
    assert_same_run(motley_crowd(4, 0.1, control={"method": method, "rounds": rounds}, **CROWDS[crowd]), 40)


@pytest.mark.parametrize("method", ["primal", "admm"])
def test_robots_that_have_strayed_or_are_halted(method):
    swarm = motley_crowd(7, 0.1, MIXED, control={"method": method, "rounds": 3})

    def disturbed(reading):
        starts, ends = swarm.model.position(reading.states), swarm.stop_points(reading.states)
        strays = sorted({reading.step // 10 % 8, 5}) if reading.step > 10 else []
        keep_outs = [KeepOut(k, starts[k].tolist(), ends[k].tolist(), swarm.bodies.radius[k] + 0.1) for k in strays]
        return replace(reading, keep_outs=keep_outs, halted=[2] * (reading.step % 20 > 12))

    assert_same_run(swarm, 60, change=disturbed)


@pytest.mark.parametrize("method", ["primal", "admm"])
def test_noise_that_breaks_the_invariant(method):
    swarm = motley_crowd(5, 0.1, control={"method": method, "rounds": 2}, barrier={"margin": 0, "gain": 300})
    assert_same_run(swarm, 80, noise=0.01)


def test_wires_from_a_damaged_trace_may_lack_their_twins():
    assert Wires(np.array([0]), np.array([2])).twin.tolist() == [0]
