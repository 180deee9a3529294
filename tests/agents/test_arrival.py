"""A sample of scripts/bench/arrival_rates.py."""

import numpy as np
import pytest

from support.scenes import PAPER_ONLY, circle, run, scattered
from swarmcbf.coordinator.scoring.verdict import problems


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("method", ["primal", "admm", "stream"])
@pytest.mark.parametrize(("robots", "mixed"), [(2, False), (3, True), (4, False), (8, True), (30, False)])
def test_antipodal_swaps(method, robots, mixed):
    summary, _ = run(circle(robots, mixed, method=method))
    assert (summary.arrived, summary.collisions) == (robots, 0)


@pytest.mark.extended
@pytest.mark.parametrize("seed", range(2))
def test_random_scenes(seed):
    summary, _ = run(scattered(40, seed, size=10, method="admm"))
    assert (summary.arrived, summary.collisions) == (40, 0)


def test_the_papers_controller_stalls_head_on():
    summary, log = run(circle(2, **PAPER_ONLY) | {"patience": 2})
    assert (summary.ending, summary.arrived, summary.guard_interventions) == ("standstill", 0, 0)
    assert not log.states[:, :, 1].any()


def test_unstick_leaves_a_free_robot_alone():
    alone = {"robots": [{"start": [0, 0], "goal": [5, 2]}]}
    np.testing.assert_array_equal(run(alone)[1].inputs, run(alone | {"control": PAPER_ONLY})[1].inputs)


def test_robots_that_share_a_goal_end_early_and_are_named():
    robots = [
        {"id": name, "start": [x, 0], "goal": goal}
        for name, x, goal in (("a", -2, [0, 1]), ("b", 2, [0, 1]), ("c", 9, [9, 1]))
    ]
    summary, _ = run({"robots": robots})
    assert (summary.ending, summary.success, summary.collisions) == ("standstill", False, 0)
    assert summary.time < 30
    assert summary.not_arrived == summary.no_plan == ["b"] and "Did not arrive: robot b." in problems(summary)


def test_a_robot_without_a_goal_keeps_the_run_going():
    robots = [{"start": [0, 0], "goal": [0, 0]}, {"start": [5, 0], "desired": [0, 0.1]}]
    summary, _ = run({"robots": robots, "duration": 1, "patience": 0.5})
    assert (summary.steps, summary.success) == (50, True)


def test_a_robot_that_flies_through_its_goal_has_not_arrived():
    summary, _ = run({"robots": [{"start": [0, 0], "velocity": [2, 0], "goal": [0, 0]}]})
    assert summary.success and summary.time > 4
    assert run({"robots": [{"start": [0, 0], "velocity": [2, 0], "goal": [1.5, 0]}], "duration": 1})[0].arrived == 0
