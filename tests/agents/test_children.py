"""The processes that we start: the planner's, and those of a local run."""

import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from support.commands import alive, started, steps_done, swarmcbf, until
from support.scenes import save
from swarmcbf.agents.system.background import planner_jobs

IMPORTS = "import multiprocessing, os, time\nfrom swarmcbf.agents.system.background import planner_jobs\n"
PAIR = {"dt": 0.1, "robots": [{"id": name, "start": [0, y], "goal": [0, y]} for name, y in (("Zoë", 0), ("робот", 3))]}


def script(code):
    """It has no `__main__` guard, and lies outside the working directory."""
    Path("scripts").mkdir()
    Path("scripts/mine.py").write_text(IMPORTS + code)
    return [sys.executable, "scripts/mine.py"]


@pytest.mark.oldest
def test_the_planner_runs_neither_the_users_script_nor_a_file_in_the_working_directory():
    Path("random.py").write_text("raise SystemExit('not the library')")
    code = "import random\nprint(planner_jobs().submit(random.randrange, 1).result())"
    done = subprocess.run(script(code), capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("0\n", "")


@pytest.mark.oldest
def test_the_planner_starts_from_a_worker_of_multiprocessing():
    code = (
        "def work(x): return planner_jobs().submit(abs, x).result()\n"
        "with multiprocessing.get_context('fork').Pool(1) as pool: print(pool.map(work, [-1]))"
    )
    assert subprocess.check_output(script(code), text=True) == "[1]\n"


def test_the_planner_ends_in_the_middle_of_a_job_when_its_parent_is_killed():
    code = 'planner_jobs().submit(exec, \'open("begun", "w"); import time; time.sleep(200)\').result()'
    with psutil.Popen(script(code), stderr=subprocess.PIPE) as parent:
        until(Path("begun").exists)
        (planner,) = parent.children()
        parent.kill()
        until(lambda: not alive(planner), seconds=30)
        assert not parent.stderr.read()


def test_a_job_may_print_and_a_shutdown_waits_for_none(monkeypatch, capfd):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    with planner_jobs() as jobs:
        assert jobs.submit(print, "noise").result() is None
        endless = jobs.submit(time.sleep, 1000)
        until(endless.running)
    assert endless.exception() and capfd.readouterr().err == "noise\n"


@pytest.mark.extended
def test_a_robot_that_fails_at_great_length_still_ends_the_run(tmp_path):
    Path("wordy.py").write_text(
        "import sys, swarmcbf\n"
        "@swarmcbf.register('wordy')\n"
        "class Wordy(swarmcbf.NominalController):\n"
        "    def __init__(self): assert 'agents' not in sys.argv[0], 'no' * 100_000\n"
        "    def desired(self, states, targets, bodies): return 0 * targets\n"
    )
    path = save(PAIR | {"nominal": {"kind": "wordy"}}, tmp_path)
    said = swarmcbf("run", path, "--plugin", "wordy.py", status=3).stderr
    assert "died while starting (exit status 3): AssertionError: nono" in said


@pytest.mark.extended
def test_robots_on_board_tidy_up_when_their_launcher_is_killed(tmp_path, socket_folder):
    with started("run", save(PAIR, tmp_path), "--onboard", "--forever", "--out", "out") as run:
        until(lambda: steps_done(Path("out")) > 0)
        robots = run.children(recursive=True)
        assert any(socket_folder.iterdir())
        run.kill()
        until(lambda: not any(map(alive, robots)))
    assert not any(socket_folder.iterdir())
