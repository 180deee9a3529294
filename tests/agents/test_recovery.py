"""The guard, alone and without tracking, once its invariant is broken."""

import numpy as np
import pytest

import swarmcbf
from support.imperfect import Rig, filtered
from support.scenes import circle, run

GUARD_ALONE = {"barrier": {"kind": "none"}, "control": {"method": "split"}}
NOISY = {"delay": 0.02, "position": 0.002, "velocity": 0.04}


def chatter(inputs):
    """The share of steps in which an input jumps by its whole limit."""
    return (np.linalg.norm(np.diff(inputs, axis=0), axis=2) > 1).mean()


def least_distance_of_a_swap(seed, **control):
    scenario = swarmcbf.build_scenario(
        circle(10, method="split", **control) | {"barrier": {"kind": "none"}, "duration": 14}
    )
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], (10, 2))
    rig = Rig(scenario, NOISY, seed, signal=(lambda source, step, shape: signs) if seed % 2 else None)
    summary = swarmcbf.run(scenario, plant=rig).summary
    assert summary.unprotected_steps > 0
    return rig.clearance + 0.6


@pytest.mark.extended
@pytest.mark.parametrize("seed", range(1, 21))
def test_robots_of_half_their_declared_size_never_touch(seed):
    assert least_distance_of_a_swap(seed) > 0.3


@pytest.mark.extended
def test_robots_that_never_swerve_do_not_fly_through_each_other():
    assert least_distance_of_a_swap(0, unstick=False) > 0.3


def pair(states, errors=None, steps=200, **tables):
    """Two robots that push toward each other. Returns the rig and the inputs."""
    apart = [{"start": [9 * k, 0], "goal": [9 * k, 0]} for k in range(2)]
    scenario = swarmcbf.build_scenario(GUARD_ALONE | {"robots": apart} | tables)
    rig = Rig(scenario, errors)
    rig.p, rig.v = np.split(np.array(states, dtype=float), 2, axis=1)
    results = filtered(scenario, rig, lambda sensed, step: 5 * (rig.p[::-1] - rig.p), steps)
    assert not results[0].protected.any()
    return rig, np.array([result.inputs for result in results])


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("overlap", [0.001, 0.05, 0.3])
def test_an_overlapping_pair_parts_and_never_closes_in(overlap):
    rig, inputs = pair([[0, 0, 0, 0], [0.6 - overlap, 0, 0, 0]])
    assert rig.clearance >= -overlap and rig.p[1, 0] - rig.p[0, 0] > 0.6
    assert chatter(inputs) < 0.02


def test_a_pair_that_presses_on_under_noise_does_not_chatter():
    rig, inputs = pair([[0, 0, 0, 0], [0.59, 0, 0, 0]], NOISY, steps=500)
    assert rig.clearance > -0.02 and chatter(inputs) < 0.02


def braking_clearance(states):
    times = np.linspace(0, 3, 3000)[:, None, None]
    position, velocity = np.split(np.array(states, dtype=float), 2, axis=1)
    speed = np.linalg.norm(velocity, axis=1, keepdims=True)
    moving = np.minimum(times, speed)
    path = position + velocity * (moving - moving**2 / (2 * speed))
    return np.linalg.norm(path[:, 0] - path[:, 1], axis=1).min() - 0.6


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("seed", range(8))
def test_a_start_that_is_too_fast_ends_no_worse_than_by_braking(seed):
    rng = np.random.default_rng(seed)
    angles = rng.uniform(0, 7) + np.array([0, rng.uniform(1.5, 3.1)])
    ways, speeds = np.column_stack([np.cos(angles), np.sin(angles)]), rng.uniform(1.5, 2, (2, 1))
    states = np.hstack([-ways * speeds**2 / 2 * rng.uniform(0.6, 1, (2, 1)), ways * speeds])
    assert pair(states)[0].clearance > min(braking_clearance(states), 0) - 0.002


@pytest.mark.parametrize(
    "states", [[[-1.9, 0, 2, 0], [1.9, 0, -2, 0]], [[-0.7, 0, 2, 0], [0, -1.5, 0, 2]]], ids=["head-on", "crossing"]
)
def test_a_contact_that_braking_cannot_avoid_is_avoided(states):
    assert braking_clearance(states) < 0 < pair(states)[0].clearance


def test_a_robot_too_fast_for_a_wall_brakes_as_hard_as_it_can_and_backs_out():
    robot = {"start": [0, 0], "velocity": [1.5, 0], "desired": [1, 0]}
    wall = {"kind": "wall", "points": [[1.3, -9], [1.3, 9]]}
    summary, log = run({"robots": [robot], "obstacles": [wall], "duration": 4, "control": {"penalty": 1e-9}})
    x = log.states[:, 0, 0]
    assert x.max() == pytest.approx(1.5**2 / 2, abs=0.002) and x[-1] < 1
    assert 70 < summary.unprotected_steps < summary.steps


def test_both_engines_recover_alike():
    tables = circle(4, size=3, rounds=2, tracking=False) | {"barrier": {"kind": "none"}, "errors": NOISY, "duration": 3}
    (summary, inline), (_, remote) = run(tables), run(tables, "processes")
    np.testing.assert_array_equal(inline.inputs, remote.inputs)
    assert summary.unprotected_steps > 0
