"""The helpers that decide whether other tests pass."""

import os
import signal
import subprocess
import sys
import warnings

import click
import pytest

import support.sled  # noqa: F401
from support.commands import swarmcbf
from support.scenes import ROOT, save
from support.wall_clock import WallClock
from swarmcbf.cli import main
from swarmcbf.scenarios.plugins.registry import REGISTERED


@pytest.mark.parametrize(
    ("were_met", "status", "outcome"),
    [
        (False, 1, pytest.xfail.Exception),
        (False, 3, AssertionError),
        (False, -signal.SIGSEGV, AssertionError),
        (True, 1, AssertionError),
    ],
)
def test_a_pause_excuses_missed_deadlines_and_nothing_else(were_met, status, outcome):
    with pytest.raises(BaseException) as raised:
        WallClock().require(were_met, [0, status], simulator_fell_behind=True)
    assert raised.type is outcome


@pytest.mark.extended
def test_in_ci_a_missing_program_is_a_failure():
    command = sys.executable, "-m", "pytest", "-p", "no:cacheprovider", ROOT / "tests/agents/test_claims_model.py"
    for options, status in (("", 0), ("--no-skips", 1)):
        environment = os.environ | {"PATH": "", "PYTEST_ADDOPTS": f"--basetemp work {options}"}
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
        assert done.returncode == status and "it needs the program spin" in done.stdout


def test_a_command_in_this_process_is_heard_in_full_and_leaves_nothing_behind(monkeypatch):
    @click.command()
    def untidy():
        print("result")
        warnings.warn("a warning", stacklevel=1)
        subprocess.run([sys.executable, "-c", "raise SystemExit('a child')"], check=False)
        os.environ["LEFT_BEHIND"] = "1"
        sys.path.append("left behind")
        return 1

    monkeypatch.setitem(main.swarmcbf.commands, "untidy", untidy)
    before = signal.getsignal(signal.SIGTERM), list(sys.path), dict(os.environ)
    done = swarmcbf("untidy", status=1)
    assert done.stdout == "result\n" and "a warning" in done.stderr and "a child" in done.stderr
    assert (signal.getsignal(signal.SIGTERM), sys.path, os.environ) == before


def test_a_command_in_this_process_knows_no_class_of_a_test(tmp_path):
    scene = save({"robots": [{"start": [0, 0], "goal": [1, 0], "model": "sled"}]}, tmp_path)
    assert "sled" in swarmcbf("step", scene, "--engine", "inline", status=2).stderr
    assert any("sled" in names for names in REGISTERED.values())
