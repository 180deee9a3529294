"""A filter vouches only for robots that move as their model says, or stay within their bound."""

import warnings

import numpy as np
import pytest

import swarmcbf
from support.sled import Sled

DT = 0.1
TURNS = np.arange(8) * np.pi / 4
RING = np.column_stack([4 * np.cos(TURNS), 4 * np.sin(TURNS), np.zeros((8, 2))])


def advance(states, inputs):
    return states + np.concatenate([states[..., 2:] + inputs * DT / 2, inputs], axis=-1) * DT


def inward(states):
    return np.clip(-2 * states[..., :2], -1, 1)


def least_gap(states):
    return (np.linalg.norm(states[:, None, :2] - states[:, :2], axis=-1) + 9 * np.eye(len(states))).min() - 0.6


@pytest.fixture
def no_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


@pytest.mark.parametrize("gain", [0.7, 0.99, 1.2, 0.0])
def test_a_plant_with_another_gain_is_unprotected_from_the_second_call_on(gain):
    shield, states, flags = swarmcbf.SafetyFilter.for_robots(8, dt=DT), RING, []
    with pytest.warns(UserWarning, match="robot 0 did not move as its model says") as said:
        for step in range(40):
            result = shield(states, inward(states) * (step < 10))  # it then coasts, as its model does
            states = advance(states, gain * result.inputs)
            flags.append(result.protected.any())
    assert flags == [True] + [False] * 39 and len(said) == 1 and said[0].filename == __file__


def test_a_plant_so_far_off_that_each_step_is_a_jump_is_unprotected_from_the_third_call_on():
    shield, states, flags = swarmcbf.SafetyFilter.for_robots(1, dt=DT, model="single_integrator"), np.zeros((1, 2)), []
    with pytest.warns(UserWarning, match="did not move as its model says"):
        for _ in range(6):
            result = shield(states, [[2, 0]])
            states = states + 10 * DT * result.inputs
            flags.append(bool(result.protected[0]))
    assert flags == [True, True, False, False, False, False]


def test_in_a_batch_only_that_robot_and_those_near_it_are_unprotected_until_the_reset():
    shield = swarmcbf.SafetyFilter.for_robots(3, dt=DT, envs=2)
    states, gains = np.tile([[0.0, 0, 0, 0], [0, 2, 0, 0], [0, 90, 0, 0]], (2, 1, 1)), np.ones((2, 3, 1))
    gains[1, 0], desired = 0.7, np.tile([0.5, 0], (2, 3, 1))
    states = advance(states, gains * shield(states, desired).inputs)
    with pytest.warns(UserWarning, match="robot 0 of world 1"):
        assert shield(states, desired).protected.tolist() == [[True] * 3, [False, False, True]]
    shield.reset([False, True])
    assert shield(states, desired).protected[1].all()


def test_a_robot_that_was_bumped_is_protected_again_once_it_follows_an_input():
    shield, states, flags = swarmcbf.SafetyFilter.for_robots(1, dt=DT), np.zeros((1, 4)), []
    with pytest.warns(UserWarning):
        for step, push in enumerate([0, 0, 0, 0.5, 0, 0]):
            result = shield(states, [[push, 0]])
            states = advance(states, result.inputs) + np.array([0, 0.05 * (step == 0), 0, 0])
            flags.append(bool(result.protected[0]))
    assert flags == [True, False, False, False, True, True]


@pytest.mark.parametrize("origin", [0, 300, 5000])
def test_single_precision_is_no_contradiction(origin, no_warnings):
    shield, states = swarmcbf.SafetyFilter.for_robots(8, dt=DT), np.float32(RING + np.array([origin, 0, 0, 0]))
    for _ in range(60):
        result = shield(states, inward(states - [origin, 0, 0, 0]))
        states = advance(states, np.float32(result.inputs))
        assert result.protected.all() and states.dtype == np.float32


def test_a_simulator_may_wrap_its_headings(no_warnings):
    shield, state = swarmcbf.SafetyFilter.for_robots(1, dt=DT, model="differential_drive"), np.array([[0, 0, 3.0, 0]])
    for _ in range(10):
        result = shield(state, [[0, 1]])
        state[0, 2] = (state[0, 2] + result.inputs[0, 1] * DT + np.pi) % (2 * np.pi) - np.pi
        assert result.protected.all()
    assert state[0, 2] < 0


def test_a_new_episode_without_a_reset_gets_safe_inputs_and_no_warning(no_warnings):
    shield, gaps = swarmcbf.SafetyFilter.for_robots(8, dt=DT), []
    for scale in (1, 0.5, 1.5):
        states = RING * scale
        for _ in range(60):
            result = shield(states, inward(states))
            states = advance(states, result.inputs)
            gaps.append(least_gap(states))
            assert result.protected.all()
    assert 0 < min(gaps) < 0.2


def test_a_robot_that_passes_its_bound_is_named_once():
    shield, states = swarmcbf.SafetyFilter.for_robots(2, dt=DT, tracking_error=0.05), RING[[0, 4]]
    with pytest.warns(UserWarning, match="robot 1 has strayed") as said:
        for _ in range(20):
            result = shield(states, np.zeros((2, 2)))
            states = advance(states, result.inputs) + np.array([[0, 0, 0, 0], [0, 0.03, 0, 0]])
    assert len(said) == 1 and not result.protected[1]


def test_the_autopilot_checks_its_plant_too():
    pilot = swarmcbf.Autopilot(swarmcbf.build_scenario({"dt": DT, "robots": [{"start": [0, 0], "goal": [3, 0]}]}))
    states = advance(np.zeros((1, 4)), 0.7 * pilot(np.zeros((1, 4))).inputs)
    with pytest.warns(UserWarning, match="did not move as its model says"):
        assert not pilot(states).protected[0]


@pytest.mark.parametrize("errors", [{}, {"errors": {"position": 0.002, "delay": 0.07, "lag": 0.03}}])
def test_a_model_may_compute_in_single_precision(errors, monkeypatch):
    monkeypatch.setattr(Sled, "advance", lambda *given: swarmcbf.Model.advance(*given).astype(np.float32))
    defaults = {"model": "sled", "tracking_error": 0.1} if errors else {"model": "sled"}
    robots = [{"start": [0, y], "goal": [3, y]} for y in (0, 2)]
    scenario = swarmcbf.build_scenario({"dt": 0.05, "duration": 0.5, "defaults": defaults, "robots": robots} | errors)
    shield = swarmcbf.SafetyFilter(scenario)
    for _ in range(3):
        assert shield([[0, 0, 0, 0], [0, 2, 0, 0]], np.zeros((2, 2))).protected.all()
    assert swarmcbf.run(scenario).summary.min_clearance == pytest.approx(1.4, abs=0.05)
