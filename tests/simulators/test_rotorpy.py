"""The manual's Crazyflies, judged by rotorpy's own states."""

import runpy

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import swarmcbf
from support.manual import save_files_of

pytestmark = [pytest.mark.background, pytest.mark.extended]
RADIUS = 0.066


def flight(folder, *overrides):
    """The summary, the drones, and the least distance between two of them."""
    save_files_of("drones.md", folder)
    scenario = swarmcbf.load_scenario("crazyflies.toml", overrides)
    drones = runpy.run_path("crazyflies.py")["Crazyflies"](scenario)
    summary = swarmcbf.run(scenario, plant=drones).summary
    return summary, drones, min(pdist(positions).min() for positions in drones.flown)


def test_eight_crazyflies_swap_places(tmp_path):
    summary, drones, least = flight(tmp_path)
    assert summary.success and summary.unprotected_steps == 0 and least > 2 * RADIUS
    goals = [robot.goal for robot in swarmcbf.load_scenario("crazyflies.toml").robots]
    assert np.linalg.norm(np.array(drones.flown[-1]) - goals, axis=1).max() < 0.1
    assert max(np.linalg.norm(drone["v"]) for drone in drones.drones) < 0.05


def test_none_touch_with_the_guard_alone(tmp_path):
    """They head straight for the centre, and press on there."""
    summary, _, least = flight(tmp_path, "barrier.kind=none", "control.unstick=false", "duration=5", "seed=1")
    assert (summary.collisions, summary.strayed) == (0, []) and 2 * RADIUS < least < 2 * (RADIUS + 0.12)
