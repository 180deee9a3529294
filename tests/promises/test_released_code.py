"""The released commits themselves, built from the repository's history, beside today's code."""

import os
import subprocess
import sys

import pytest

from support.commands import COMMAND, document
from support.lan import LanSwarm
from support.releases import RELEASES
from support.scenes import ROOT, circle

pytestmark = pytest.mark.extended


@pytest.fixture(scope="module", params=RELEASES, ids=lambda release: release.name)
def released(request, tmp_path_factory):
    """The prefix that makes a command run that release."""
    folder = tmp_path_factory.mktemp("release")
    export = ["git", "-C", ROOT, "archive", "--output", folder / "source.tar", "--prefix=source/", request.param.name]
    if subprocess.run(export, capture_output=True, check=False).returncode:
        pytest.skip("this checkout lacks the project's history")
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-index", "--target"]
    subprocess.run([*install, folder / "site", folder / "source.tar"], capture_output=True, check=True)
    prefix = "env", f"PYTHONPATH={folder / 'site'}"
    where = subprocess.check_output([*prefix, sys.executable, "-P", "-c", "import swarmcbf; print(swarmcbf.__file__)"])
    assert os.fsencode(folder) in where
    return prefix


@pytest.mark.parametrize("old", ["agent", "coordinator"])
def test_releases_share_a_swarm(released, tmp_path, old):
    tables = circle(3, size=3, method="admm") | {"dt": 0.05, "network": {"timeout": 30}}
    with LanSwarm(tables, tmp_path, keys=True) as swarm:
        swarm.start_agent(0, prefix=released if old == "agent" else ())
        swarm.start_agent(1)
        swarm.start_agent(2)
        swarm.start_coordinator(prefix=released if old == "coordinator" else ())
        summary = swarm.finish()
    assert (summary["arrived"], summary["missed_inputs"], summary["dropped_messages"]) == (3, 0, 0)


@pytest.mark.parametrize("released", RELEASES[1:], ids=lambda release: release.name, indirect=True)
def test_a_released_agent_flies_a_tracked_drone_from_the_floor(released, tmp_path):
    robots = [{"start": [x, 0, 0.3], "goal": [-x, 0, 1]} for x in (-1, 1)]
    tables = {"robots": robots, "defaults": {"tracking_error": 0.05}, "room": {"min": [-3, -3, 0], "max": [3, 3, 3]}}
    with LanSwarm(
        tables | {"dt": 0.05, "control": {"method": "stream"}, "network": {"timeout": 30}}, tmp_path
    ) as swarm:
        swarm.start_agent(0, prefix=released)
        swarm.start_agent(1)
        swarm.start_coordinator()
        assert swarm.finish()["success"]
    assert document("replay", swarm.out)["identical"]


@pytest.mark.parametrize("scene", ["paper-swap", "paper-groups"])
def test_the_papers_controller_is_unchanged_to_the_last_bit(released, tmp_path, scene):
    run = "run", scene, "--engine", "inline", "--no-trace", "--no-report", "--set", "control.unstick=false"
    for name, prefix in (("then", released), ("now", ())):
        subprocess.run([*prefix, *COMMAND, *run, "--set", "duration=10", "--out", name], check=False)
    assert (tmp_path / "now/trajectory.csv").read_bytes() == (tmp_path / "then/trajectory.csv").read_bytes()


ORDERING_PLANT = """
import numpy as np, swarmcbf

class Lab(swarmcbf.Plant):
    def __init__(self, scenario):
        self.states, self.step = np.array([[*robot.start, 0, 0] for robot in scenario.robots]), 0
    def sense(self):
        return self.states
    def take_orders(self):
        return {10: [("hold", "0")], 20: [("remove", "1")]}.get(self.step)
    def apply(self, inputs, dt):
        self.states = self.states + np.hstack([self.states[:, 2:] + inputs * dt / 2, inputs]) * dt
        self.step += 1
    def stop(self):
        pass
"""


def test_a_released_agent_is_held_and_goes_round_one_that_is(released, tmp_path):
    (tmp_path / "lab.py").write_text(ORDERING_PLANT)
    tables = circle(3, size=4, method="admm") | {"dt": 0.05, "patience": 3, "network": {"timeout": 30}}
    with LanSwarm(tables, tmp_path) as swarm:
        for robot, prefix in enumerate([released, (), released]):
            swarm.start_agent(robot, prefix=prefix)
        swarm.start_coordinator("--plant", tmp_path / "lab.py:Lab")
        summary = swarm.finish()
    assert summary["status"] == {"0": "held", "1": "absent", "2": "arrived"} and summary["missed_inputs"] == 0
    assert document("replay", swarm.out)["identical"]
