"""However a run with a lab's plant ends, the robots brake before it is told to stop."""

import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

from support.commands import COMMAND, swarmcbf
from support.imperfect import Rig
from support.scenes import save, swarm_of
from swarmcbf.agents.plants.connection import PlantConnection
from swarmcbf.coordinator.engines.choice import prepare_engine
from swarmcbf.coordinator.run.lifecycle import simulate
from swarmcbf.coordinator.scoring.observers import Observer

FAR = {"robots": [{"start": [0, 0], "goal": [20, 0]}], "dt": 0.05}
LAB = """
import os, pathlib, time, numpy as np, swarmcbf
class Rig(swarmcbf.Plant):
    def __init__(self, scenario): self.x, self.steps = np.zeros((1, 4)), 0
    def sense(self):
        if self.steps in SIGNALS:
            number, pause = SIGNALS.pop(self.steps)
            time.sleep(pause)
            os.kill(os.getpid(), number)
        return self.x
    def apply(self, u, dt):
        self.x, self.steps = self.x + dt * np.hstack([self.x[:, 2:] + u * dt / 2, u]), self.steps + 1
    def stop(self): pathlib.Path("speed").write_text(str(np.hypot(*self.x[0, 2:])))
"""
QUIET = "--engine", "inline", "--no-report", "--no-trace"
RUN = "--plant", "lab.py:Rig", *QUIET


def lab(signals):
    """At each of these steps the plant waits, and then sends the run a signal."""
    numbers = {step: (int(number), pause) for step, (number, pause) in signals.items()}
    Path("lab.py").write_text(f"SIGNALS = {numbers}{LAB}")


@pytest.mark.parametrize(
    ("first", "second", "pause", "speed"),
    [
        (signal.SIGHUP, signal.SIGHUP, 0.3, 0),
        (signal.SIGINT, signal.SIGTSTP, 0.3, 0),
        (signal.SIGINT, signal.SIGINT, 0.3, 1.95),
        (signal.SIGHUP, signal.SIGTERM, 0.3, 1.95),
    ],
)
@pytest.mark.extended(but_every=5)
def test_only_a_deliberate_second_signal_cuts_the_braking_short(first, second, pause, speed, tmp_path):
    lab({60: (first, 0), 61: (second, pause)})
    swarmcbf("run", save(FAR, tmp_path), *RUN, status=130)
    assert float(Path("speed").read_text()) == pytest.approx(speed, abs=0.02)


@pytest.mark.extended
@pytest.mark.alone
def test_a_signal_that_a_launcher_passes_on_at_once_is_no_second_one(tmp_path):
    lab({60: (signal.SIGINT, 0), 61: (signal.SIGINT, 0)})
    swarmcbf("run", save(FAR, tmp_path), *RUN, status=130)
    assert float(Path("speed").read_text()) < 0.02


def test_a_terminal_that_closes_during_the_braking(tmp_path):
    lab({65: (signal.SIGHUP, 0)})
    swarmcbf("run", save(FAR | {"duration": 3}, tmp_path), *RUN, status=130)
    assert float(Path("speed").read_text()) < 0.02


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs a device that is always full")
@pytest.mark.parametrize(
    ("arguments", "status"), [(RUN, 130), (("--set", "dt=-1"), 2), (("--no-such-flag",), 2), (("--watch", *QUIET), 0)]
)
@pytest.mark.extended(but_every=5)
def test_that_nobody_can_read_stderr_changes_no_status(arguments, status, tmp_path):
    lab({60: (signal.SIGINT, 0)})
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*COMMAND, "run", save(FAR, tmp_path), *arguments], stderr=full, check=False)
    assert done.returncode == status


def test_a_log_that_first_fails_during_the_braking():
    class FullDisk(Observer):
        def add(self, control_step):
            if control_step.stopping:
                raise OSError("full")

    swarm = swarm_of(FAR | {"duration": 3})
    rig = Rig(swarm.scenario)
    with pytest.raises(OSError, match="full"):
        simulate(swarm, prepare_engine(swarm, "inline"), [FullDisk()], PlantConnection(swarm, rig))
    assert rig.p[0, 0] > 5 and np.abs(rig.v).max() < 0.02


def test_an_empty_plant_name_is_no_simulation(tmp_path):
    assert "--plant takes ros2" in swarmcbf("run", save(FAR, tmp_path), "--plant", "", status=2).stderr
