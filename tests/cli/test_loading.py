"""Which processes load the compiled loops, and when."""

from pathlib import Path

import pytest

from support.commands import spawned, swarmcbf
from support.console import controlled
from support.lan import LanSwarm
from support.onboard_lan import OnboardLan
from support.scenes import PATIENT, circle, save

PAIR = circle(2, size=1.5, rounds=2) | {"dt": 0.1}
NO_NUMBA = "import sys\nsys.modules['numba'] = sys.modules['llvmlite'] = None"
NOTE_LATE_LOADS = """
import sys, traceback
def note(event, arguments):
    if event == "open" and str(arguments[0]).endswith(".nbc"):
        if {"until_the_end", "work"} & {frame.f_code.co_name for frame, _ in traceback.walk_stack(None)}:
            print(arguments[0], file=open("late", "a"))
sys.addaudithook(note)
"""
PLANT = """
import swarmcbf
class Still(swarmcbf.Plant):
    def __init__(self, scenario): self.states = [[*robot.start, 0, 0] for robot in scenario.robots]
    def sense(self): return self.states
    def apply(self, inputs, dt): pass
    def stop(self): pass
"""


def test_help_and_order_need_no_numba(tmp_path, customize):
    with controlled(tmp_path, "--engine", "inline") as (_, link):
        customize(NO_NUMBA)
        spawned("--help")
        spawned("run", "--help")
        assert "Done" in spawned("order", link, "hold").stdout


@pytest.mark.parametrize(
    "arguments",
    [
        ("paper-groups",),
        ("door",),
        ("paper-swap", "--set", "defaults.tracking_error=0.05", "--set", "defaults.model=differential_drive"),
        ("paper-swap", "--onboard"),
    ],
    ids=["groups", "room", "tracking", "on board"],
)
def test_trace_needs_no_numba(customize, arguments):
    swarmcbf("run", *arguments, "--engine", "inline", "--set", "duration=0.3", "--no-report", "--out", "out", status=1)
    customize(NO_NUMBA)
    assert spawned("trace", "out", "--kind", "input").stdout


def test_an_inline_run_loads_loops_as_it_needs_them_unless_it_has_a_plant(tmp_path, customize):
    customize(NOTE_LATE_LOADS)
    Path("still.py").write_text(PLANT)
    run = "run", save(PAIR | {"duration": 0.3}, tmp_path), "--engine", "inline", "--no-report"
    spawned(*run, "--plant", "still.py:Still", status=1)
    assert not Path("late").exists()
    spawned(*run, status=1)
    assert Path("late").exists()


@pytest.mark.parametrize("mode", [(), ("--onboard",)], ids=["coordinated", "on board"])
def test_a_local_swarm_loads_no_loop_once_it_runs(tmp_path, customize, mode):
    customize(NOTE_LATE_LOADS)
    spawned("run", save(PAIR | PATIENT, tmp_path), *mode, "--no-report")
    assert not Path("late").exists()


@pytest.mark.extended
def test_processes_that_are_started_by_hand_load_no_loop_once_they_run(tmp_path, customize):
    customize(NOTE_LATE_LOADS)
    with LanSwarm(PAIR | PATIENT, tmp_path) as swarm:
        swarm.start()
        assert swarm.finish()["arrived"] == 2
    with OnboardLan(PAIR, tmp_path, "01") as lan:
        for process in (lan.coordinator(), lan.robot(0), lan.robot(1)):
            process.finish()
    assert not Path("late").exists()
