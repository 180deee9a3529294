"""Starting and stopping leave nothing behind."""

import json
import os
import signal

import pytest

from support.commands import alive, started, steps_done, until
from support.scenes import PATIENT, circle, save

ENDLESS = {"robots": [{"start": [0, y], "desired": [0, 0]} for y in range(3)], "duration": 1e5}


def robots_of(process, count=3):
    return until(lambda: len(children := process.children()) == count and children)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.oldest
def test_an_interrupt_keeps_what_was_written(tmp_path, socket_folder, number):
    arguments = "run", save(ENDLESS, tmp_path), "--out", "out"
    with started(*arguments, start_new_session=True) as run:
        until(lambda: steps_done(tmp_path / "out") > 5)
        robots = robots_of(run)
        assert any(socket_folder.iterdir())
        os.killpg(run.pid, number)
        _, errors = run.communicate()
    assert run.returncode == 130 and "Traceback" not in errors
    assert not any(map(alive, robots)) and not any(socket_folder.iterdir())
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["ending"], summary["success"]) == ("interrupted", False)
    assert len((tmp_path / "out/trajectory.csv").read_text().splitlines()) == 1 + 3 * (summary["steps"] + 1)


def test_a_robot_that_dies_while_starting_ends_the_run(tmp_path, socket_folder, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\nif sys.orig_argv[3:5] == ['swarmcbf.agents.process', '1']:\n"
        "    import time\n    while not os.path.exists('go'): time.sleep(0.01)\n    os._exit(7)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with started("run", save(ENDLESS, tmp_path), "--out", "out") as run:
        robots = robots_of(run)
        (tmp_path / "go").touch()
        _, errors = run.communicate()
    assert run.returncode == 3 and "robot '1' died while starting (exit status 7)" in errors
    assert not any(map(alive, robots)) and not any(socket_folder.iterdir())


def test_robots_end_and_tidy_up_when_the_coordinator_is_killed(tmp_path, socket_folder):
    with started("run", save(ENDLESS, tmp_path), "--out", "out") as run:
        until(lambda: steps_done(tmp_path / "out") > 5)
        robots = robots_of(run)
        run.kill()
        until(lambda: not any(map(alive, robots)))
    assert not any(socket_folder.iterdir())


@pytest.mark.extended
def test_two_swarms_at_once_write_the_same_trajectory(tmp_path, monkeypatch):
    path = save(circle(3, rounds=2) | PATIENT, tmp_path)
    deep = tmp_path / ("x" * 100)  # too long for a socket file, so the second swarm uses loopback
    deep.mkdir()
    with started("run", path, "--no-report") as one:
        monkeypatch.setenv("TMPDIR", str(deep))
        with started("run", path, "--no-report") as other:
            assert (one.wait(), other.wait()) == (0, 0)
    first, second = (path.read_bytes() for path in tmp_path.glob("runs/*/trajectory.csv"))
    assert first == second
