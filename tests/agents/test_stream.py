"""`stream`. Its arrival, faults, replay and drivers are tested beside the other methods'."""

from contextlib import nullcontext

import numpy as np
import pytest
from late_notes import LateNotes
from methods import DistanceFromOptimum
from msgspec.structs import replace

import support.sled  # noqa: F401
from support.commands import document
from support.paths import least_gaps
from support.ramming import MODELS, motley_crowd, paths_of, reckless_inputs
from support.scenes import (
    PAPER_ONLY,
    ROOT,
    chained,
    circle,
    first_step,
    reading_at,
    reference,
    reference_state,
    run,
    scattered,
    swarm_of,
)
from swarmcbf.agents.block import Block
from swarmcbf.agents.core import Agent
from swarmcbf.coordinator.run.lifecycle import simulate
from swarmcbf.protocol.transport import deliver_within_block, run_exchanges
from swarmcbf.protocol.wire.codec import BadMessageError
from swarmcbf.protocol.wire.conversions import check_sense, senses_of
from swarmcbf.scenarios.constraints.shares import shares_of

BUILT_IN = sorted(path.stem for path in (ROOT / "scenarios/builtin").glob("*.toml"))


def repeated(tables, steps):
    """The inputs after that many steps at the same state."""
    swarm = swarm_of(tables)
    agent = Agent(Block.whole(swarm))
    for step in range(steps):
        decision = run_exchanges(agent.step(reading_at(swarm, swarm.start, step)), deliver_within_block)
    return decision.inputs


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("case", reference("steps"))
def test_at_a_fixed_state_it_reaches_the_optimum(case):
    np.testing.assert_allclose(repeated(reference_state(case, method="stream"), 3000), case["optimum"]["u"], atol=1e-3)


def test_groups_reach_the_optimum_too():
    tables = chained(**PAPER_ONLY)
    for robot in tables["robots"]:
        robot |= {"velocity": [0.35 * robot["start"][0], 0], "desired": [robot["start"][0], 0.5], "max_accel": 5}
    optimum = first_step(tables | {"control": PAPER_ONLY | {"method": "central"}})
    assert optimum.responses.decision.certified.all() and (optimum.inputs[:, 0] < 2).all()
    streamed = repeated(tables | {"control": PAPER_ONLY | {"method": "stream"}}, 1500)
    np.testing.assert_allclose(streamed, optimum.inputs, atol=1e-3)


def test_a_cold_start_takes_fixed_shares():
    case = reference("steps")[2]
    cold, split = (first_step(reference_state(case, method=method)).inputs for method in ("stream", "split"))
    np.testing.assert_allclose(cold, split, atol=1e-12)


def test_one_note_a_step_for_each_pair_that_can_bind():
    summary, log = run(circle(2, size=3, method="stream") | {"network": {"sensing_range": 50}})
    assert {control_step.responses.messages for control_step in log.control_steps} == {0, 2}
    assert summary.success and summary.rounds is None
    assert (summary.note_age.least, summary.note_age.most) == (1, 1)


def test_it_certifies_only_what_it_has_proved():
    _, log = run(circle(6, mixed=True, size=30, method="stream", **PAPER_ONLY) | {"duration": 12})
    certified = [one for one in log.control_steps if one.responses.decision.certified.all()]
    assert certified and not any(one.violated for one in certified)
    assert any(one.violated for one in log.control_steps)


def test_it_stays_nearer_the_optimum_than_the_papers_rounds_even_with_late_notes():
    def distance(method, **network):
        swarm = swarm_of(scattered(20, 0, size=7, method=method, **PAPER_ONLY) | {"duration": 6})
        errors = DistanceFromOptimum(swarm)
        assert simulate(swarm, nullcontext(LateNotes(swarm, **network)), [errors]).collisions == 0
        return np.mean(errors.errors)

    primal = distance("primal")
    assert distance("stream") < primal / 3 and distance("stream", oldest=4, loss=0.2) < primal / 2


def test_a_partner_whose_notes_are_too_old_is_silent():
    """The robot then keeps the constraint alone, against a partner that brakes."""
    robots = [{"start": [x, 0], "velocity": [-0.5 * x, 0], "desired": [-x, 0], "max_accel": 4} for x in (-2, 2)]
    tables = {"robots": robots, "duration": 1.4, "control": {"method": "stream", "guard": False}}
    _, log = run(tables | {"faults": {"partitions": [{"robots": [0], "at": 0.5, "until": 1}]}})
    ages = [one.responses.decision.rounds[0] for one in log.control_steps]
    assert ages[25:37] == list(range(1, 13)) and not any(ages[37:51]) and ages[51] == 1
    for robot, state in zip(robots, log.states[45].tolist(), strict=True):
        robot |= {"start": state[:2], "velocity": state[2:]}
    _, unheard = run(tables | {"duration": 0.02, "control": {"guard": False}, "faults": {"loss": 1}})
    np.testing.assert_allclose(log.inputs[45], unheard.inputs[0])


@pytest.mark.parametrize("method", ["stream", "admm", "split"])
@pytest.mark.parametrize("model", ["double_integrator", "sled"])
def test_a_robot_keeps_the_whole_constraint_against_one_that_is_halted(model, method):
    robots = [{"start": [0.7 * x, 0.1 * x], "velocity": [-0.9 * x, 0], "desired": [-4 * x, 0]} for x in (-1, 1)]
    tables = {"robots": robots, "defaults": {"model": model, "max_accel": 4, "radius": 0.3}}
    swarm = swarm_of(tables | {"control": {"method": method, "guard": False}})
    reading = reading_at(swarm, swarm.start, 0)
    reading.halted = [1]
    inputs = run_exchanges(Agent(Block.whole(swarm)).step(reading), deliver_within_block).inputs
    shares = shares_of(swarm, swarm.barrier, np.array([[0, 1]]), swarm.start[None])
    assert inputs[1, 0] > 0 and shares.violation(inputs[None]) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("field", ["lost", "halted"])
def test_a_reading_that_names_no_robot_of_the_swarm_is_refused(field):
    swarm = swarm_of(circle(2))
    sense = senses_of(reading_at(swarm, swarm.start, 0))[0]
    check_sense(replace(sense, **{field: [1]}), swarm)
    with pytest.raises(BadMessageError, match="does not fit"):
        check_sense(replace(sense, **{field: [2]}), swarm)


@pytest.mark.parametrize(("model", "dimensions"), MODELS)
def test_ramming_through_a_bad_network(model, dimensions):
    """The barrier reacts far too late, so that it cannot hide a fault of the guard."""
    swarm = motley_crowd(2, 0.1, model, dimensions, control={"method": "stream"}, barrier={"gain": 1e3, "margin": 0})
    agent, network, rng = Agent(Block.whole(swarm)), LateNotes(swarm, oldest=8, loss=0.4), np.random.default_rng(2)
    states, least = swarm.start, np.inf
    for step in range(150):
        wanted = reckless_inputs(swarm, rng, states, np.roll(swarm.model.position(states), 1 + step // 50, axis=0))
        reading = reading_at(swarm, states, step)
        inputs = run_exchanges(agent.step(reading, wanted), network.carry).inputs
        least = min(least, least_gaps(swarm.scenario, paths_of(swarm, states, inputs)[:, ::10])[0])
        states = swarm.model.advance(states, inputs, 0.1)
    assert 0 < least < 0.1


@pytest.mark.parametrize("name", sorted(BUILT_IN, key=lambda name: name != "door"))
@pytest.mark.extended(but_every=len(BUILT_IN))
def test_every_built_in_scene(name):
    options = "--engine", "inline", "--no-trace", "--no-report", "--set", "control.method=stream"
    if name == "paper-verify":  # all four head for one point, so they cannot arrive
        assert document("run", name, *options, "--set", "duration=3", status=1)["steps"] == 150
    else:
        assert document("run", name, *options)["success"]


def test_rounds_are_ignored():
    tables = circle(3, size=2, method="stream") | {"duration": 1}
    other = tables | {"control": {"method": "stream", "rounds": "converge", "max_rounds": 1}}
    np.testing.assert_array_equal(run(tables)[1].inputs, run(other)[1].inputs)


@pytest.mark.extended
@pytest.mark.parametrize("placement", [(), ("--workers", 2), ("--engine", "processes")])
def test_it_can_be_verified(placement):
    verify = "verify", "paper-verify", "--samples", 400, "--set"
    streamed, split = document(*verify, "control.method=stream", *placement), document(*verify, "control.method=split")
    assert "cold start" in streamed["controller"]
    assert streamed["direct"] == split["direct"] != document(*verify, "control.method=primal")["direct"]
