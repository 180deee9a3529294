import numpy as np
import pytest

from support.scenes import (
    PAPER_ONLY,
    chained,
    circle,
    first_step,
    reading_at,
    reference,
    reference_state,
    run,
    swarm_of,
)
from swarmcbf.agents.block import Block
from swarmcbf.agents.core import Agent
from swarmcbf.agents.navigation.nominal import NominalControl
from swarmcbf.coordinator.engines.inline import InlineEngine
from swarmcbf.protocol.events import Delivery
from swarmcbf.protocol.transport import deliver_within_block, run_exchanges

STEPS = reference("steps")


def exchanges(tables):
    swarm, seen = swarm_of(tables), []

    def carry(exchange):
        seen.append(exchange)
        return deliver_within_block(exchange)

    run_exchanges(Agent(Block.whole(swarm)).step(reading_at(swarm, swarm.start)), carry)
    return seen


def test_a_round_has_the_two_communication_steps_of_algorithm_1():
    labels = [(exchange.kind, exchange.round) for exchange in exchanges(reference_state(STEPS[0], rounds=2))]
    assert labels == [("state", 0), ("lambda", 0), ("mu", 0), ("lambda", 1), ("mu", 1), ("lambda", 2)]


def test_one_lambda_per_direction_link_and_constraint():
    seen = exchanges(chained(rounds=1) | {"network": {"links": "groups"}})
    chain = {(0, 1), (1, 2), (2, 3), (3, 4)}
    for exchange in seen:
        assert {
            tuple(sorted(wire)) for wire in zip(exchange.wires.sender, exchange.wires.receiver, strict=True)
        } == chain
    wires = next(exchange.wires for exchange in seen if exchange.kind == "lambda")
    assert ((wires.sender == 2) & (wires.receiver == 3)).sum() == 3  # the pair, and both groups
    assert ((wires.sender == 1) & (wires.receiver == 0)).sum() == 2
    assert [exchange.round for exchange in seen if exchange.kind == "state"] == [0, 1, 2, 3]


def test_idle_links_save_messages_and_change_no_iterate():
    """Algorithm 1 closes no link, and is held to the same rounds here."""
    swarms = [
        swarm_of(circle(8, guard=False, step_size=0.01, step_decay=0, **control) | {"network": {"sensing_range": 20}})
        for control in ({"rounds": 10}, {"rounds": "converge", "max_rounds": 10, "tolerance": 1e-9})
    ]
    engines, states, messages = list(map(InlineEngine, swarms)), swarms[0].start, np.zeros(2)
    for step in range(200):
        reading = reading_at(swarms[0], states, step)
        thrifty, full = (engine.decide(reading) for engine in engines)
        messages += thrifty.messages, full.messages
        np.testing.assert_allclose(thrifty.decision.inputs, full.decision.inputs, rtol=0, atol=1e-9)
        states = swarms[0].model.advance(states, thrifty.decision.inputs, swarms[0].scenario.dt)
    assert len(thrifty.decision.pressed) and messages[0] < 0.9 * messages[1]


def test_components_stop_apart_and_each_in_one_round():
    quick, slow = STEPS[0], STEPS[2]
    far = [robot | {"start": [robot["start"][0] + 1000, robot["start"][1]]} for robot in slow["robots"]]
    tables = reference_state(quick, rounds="converge")
    decision = first_step(tables | {"robots": quick["robots"] + far}).responses.decision
    assert decision.rounds[0] == decision.rounds[1] < decision.rounds[2] == decision.rounds[3] == 3000
    assert decision.converged.tolist() == [True, True, False, False]
    np.testing.assert_allclose(decision.inputs[:2], quick["optimum"]["u"], atol=1e-3)


@pytest.mark.parametrize(("method", "places"), [("primal", (-1, 1.5)), ("admm", (-1, 0, 1.5))])
def test_a_warm_start_carries_the_work_of_earlier_steps(method, places):
    robots = [{"start": [x, 0], "velocity": [-x, 0], "desired": [-4 * x, 1], "max_accel": 9} for x in places]
    case = STEPS[0] | {"robots": robots}
    optimum = first_step(reference_state(case, method="central")).inputs

    def error_after_repeats(warm_start):
        swarm = swarm_of(reference_state(case, method=method, rounds=2, warm_start=warm_start))
        agent, reading = Agent(Block.whole(swarm)), reading_at(swarm, swarm.start)
        inputs = [run_exchanges(agent.step(reading), deliver_within_block).inputs for _ in range(300)]
        return np.abs(inputs[-1] - optimum).max()

    assert error_after_repeats(True) < 1e-5 < error_after_repeats(False)


@pytest.mark.parametrize("method", ["primal", "admm", "stream", "central", "split"])
@pytest.mark.parametrize("guard", [True, False])
def test_a_robot_brakes_when_no_solver_can_answer(monkeypatch, method, guard):
    monkeypatch.setattr(NominalControl, "desired", lambda self, reading: np.array([[np.nan, 0.0], [0.0, 0.0]]))
    robots = [{"start": [0, 0], "velocity": [1, 0], "goal": [0, 5]}, {"start": [0, 3], "goal": [0, 3]}]
    summary, log = run({"robots": robots, "duration": 0.1, "control": {"method": method, "guard": guard}})
    assert summary.solver_failures >= 5 and summary.certified_steps == 0
    np.testing.assert_allclose(log.inputs[:, 0], [[-1, 0]] * 5)
    assert np.isfinite(log.inputs).all()


def step_with(agent, tamper):
    swarm = agent.block.swarm
    reading = reading_at(swarm, swarm.start)
    return run_exchanges(agent.step(reading), lambda exchange: tamper(exchange, deliver_within_block(exchange)))


@pytest.mark.parametrize("control", [{"rounds": 2}, {"rounds": "converge"}, {"method": "admm"}])
def test_a_deadline_in_the_last_exchange_voids_the_certificate(control):
    def late(exchange, delivery):
        return Delivery(delivery.values, expired=(exchange.kind, exchange.round) in (("lambda", 2), ("closing", 0)))

    agent = Agent(Block.whole(swarm_of(reference_state(STEPS[0], **control))))
    assert not step_with(agent, late).certified.any()


def test_one_absurd_message_does_no_lasting_harm():
    agent = Agent(Block.whole(swarm_of(reference_state(STEPS[0]))))
    step_with(agent, lambda exchange, delivery: Delivery(delivery.values + 1e30 * (exchange.kind == "mu")))
    assert not step_with(agent, lambda exchange, delivery: delivery).failed.any()


def test_rho_zero_certifies_every_constraint():
    _, log = run(circle(6, mixed=True, rounds=5, **PAPER_ONLY) | {"duration": 8})
    certified = [control_step for control_step in log.control_steps if control_step.responses.decision.certified.all()]
    assert 0 < len(certified) < len(log.control_steps)
    assert not any(control_step.violated for control_step in certified)
    assert any(control_step.violated for control_step in log.control_steps)


@pytest.mark.parametrize("method", ["primal", "admm", "stream", "central"])
@pytest.mark.extended(but_every=5)
def test_groups_hold_together_against_their_goals(method):
    _, log = run(chained(method=method) | {"duration": 10})
    for members, distance in (([0, 1, 2, 3], 2.0), ([2, 3, 4], 1.5)):
        positions = log.states[:, members, :2]
        spread = np.linalg.norm(positions - positions.mean(axis=1, keepdims=True), axis=2).max()
        assert 0.8 * distance < spread <= distance
