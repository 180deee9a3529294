"""A sample of scripts/bench/fleet.py and shift.py."""

import numpy as np
import pytest
from fleet import longest_detour, open_swap_times
from fleet_cases import CASES
from fleet_rig import Variation
from shift import Shift

import swarmcbf

pytestmark = [pytest.mark.background, pytest.mark.filterwarnings("ignore:.*(no plan|keeps its goal)")]


@pytest.mark.extended(but_every=10)
@pytest.mark.parametrize("seed", [0, 3])
@pytest.mark.parametrize("case", CASES)
def test_a_case(case, seed):
    assert case(Variation(seed)) < 60


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("robots", [12, 20])
def test_dispatch_costs_little_on_open_floor(robots):
    dispatched, alone = open_swap_times(robots, seed=0)
    assert dispatched <= 1.1 * alone


def test_no_robot_of_the_papers_swap_goes_far_round():
    assert longest_detour() <= 1.5


def test_a_slowly_turning_robot_does_not_circle_before_a_tight_lane():
    sides = [{"kind": "box", "centre": [2, y], "size": [2, 1.68]} for y in (-1.16, 1.16)]
    body = {"model": "differential_drive", "radius": 0.28, "max_speed": 0.5, "max_accel": 2, "max_turn_rate": 0.5}
    tables = {"dt": 0.05, "defaults": body, "barrier": {"gain": 3, "margin": 0.02}, "obstacles": sides}
    robots = [{"start": [0, -0.1, 1.55], "goal": [3.5, 0]}]
    result = swarmcbf.run(
        swarmcbf.build_scenario(tables | {"robots": robots, "room": {"min": [-1, -2], "max": [4, 2]}})
    )
    assert result.summary.success and np.abs(np.diff(result.states[:, 0, 2])).sum() < 1.1 * np.pi


@pytest.mark.extended
def test_two_minutes_of_a_shift():
    (shift := Shift(seed=0)).run(minutes=2)
    assert shift.counts["goals"] > 20 and min(shift.fleet.least_gap, shift.least_to_people) >= 0
    assert (shift.short_with_a_way(), shift.untrue) == ([], [])
