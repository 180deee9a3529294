"""Starting and stopping leave nothing behind."""

import json
import os
import signal
import textwrap

import psutil
import pytest

from support.commands import alive, robots_of, spawned, started, steps_done, swarmcbf, until
from support.scenes import PATIENT, circle, save
from swarmcbf.agents.system.forking import starting

ENDLESS = {"robots": [{"start": [0, y], "desired": [0, 0]} for y in range(3)], "duration": 1e5}
PLUGIN = """
import json, os, random, sys, time, numpy, psutil, swarmcbf
@swarmcbf.register("still")
class Still(swarmcbf.NominalController):
    def desired(self, states, targets, bodies): return 0 * targets
if "agents" in sys.argv[0]:
    robot = sys.argv[1]
{}
"""


@pytest.fixture(params=["forked", "afresh"])
def either_start(request, customize):
    """Robots are forked on Linux alone."""
    if request.param == "afresh":
        customize("from swarmcbf.agents.system import forking\nforking.CAN_FORK = False")


def with_plugin(folder, code):
    """The arguments of a run whose robots each run the code, with their id in `robot`."""
    (folder / "mine.py").write_text(PLUGIN.format(textwrap.indent(code, "    ")))
    robots = [{"start": [0, y], "goal": [9, y]} for y in range(3)]
    path = save(PATIENT | {"robots": robots, "nominal": {"kind": "still"}, "duration": 0.1}, folder)
    return "run", path, "--plugin", "mine.py", "--no-report"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.oldest
def test_an_interrupt_keeps_what_was_written(tmp_path, socket_folder, number):
    arguments = "run", save(ENDLESS, tmp_path), "--out", "out"
    with started(*arguments, start_new_session=True) as run:
        until(lambda: steps_done(tmp_path / "out") > 5)
        robots = run.children(recursive=True)
        assert any(socket_folder.iterdir())
        os.killpg(run.pid, number)
        _, errors = run.communicate()
    assert run.returncode == 130 and "Traceback" not in errors
    assert not any(map(alive, robots)) and not any(socket_folder.iterdir())
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["ending"], summary["success"]) == ("interrupted", False)
    assert len((tmp_path / "out/trajectory.csv").read_text().splitlines()) == 1 + 3 * (summary["steps"] + 1)


@pytest.mark.usefixtures("either_start")
def test_a_robot_that_dies_while_starting_ends_the_run(tmp_path, socket_folder):
    code = "while not os.path.exists('go'): time.sleep(0.01)\nif robot == '1': os._exit(7)"
    with started(*with_plugin(tmp_path, code)) as run:
        until(lambda: robots_of(run).keys() == {"0", "1", "2"})
        robots = run.children(recursive=True)
        (tmp_path / "go").touch()
        _, errors = run.communicate()
    assert run.returncode == 3 and "robot '1' died while starting (exit status 7)" in errors
    assert not any(map(alive, robots)) and not any(socket_folder.iterdir())


def test_forked_robots_share_no_session_no_socket_and_no_random_numbers(tmp_path, customize):
    customize("import random, numpy.random")
    code = (
        "own = [os.getsid(0), random.random(), numpy.random.rand()]\n"
        "json.dump([own, psutil.Process().net_connections('all')], open(f'{robot}.json', 'w'))"
    )
    swarmcbf(*with_plugin(tmp_path, code), status=1)
    own, sockets = zip(*(json.loads((tmp_path / f"{robot}.json").read_text()) for robot in range(3)), strict=True)
    assert all(len(set(values)) == 3 for values in zip(*own, strict=True)) and not any(sockets)


@pytest.mark.parametrize("preloaded", ["process.launched_agent", "onboard.process.launched_robot"])
def test_the_fork_server_has_no_thread(preloaded):
    before = set(psutil.Process().children())
    with starting(f"swarmcbf.agents.{preloaded}", has_users_code=False):
        (server,) = set(psutil.Process().children()) - before
        assert server.num_threads() == 1
    assert not server.is_running()


def test_a_run_outlives_its_fork_server(tmp_path, socket_folder):
    with started("run", save(ENDLESS, tmp_path), "--out", "out", "--no-report") as run:
        until(lambda: steps_done(tmp_path / "out") > 5)
        robots, (server,) = robots_of(run).values(), run.children()
        server.kill()
        steps = steps_done(tmp_path / "out")
        until(lambda: steps_done(tmp_path / "out") > steps + 5)
        run.terminate()
        _, errors = run.communicate()
    assert run.returncode == 130 and "lost" not in errors and "Traceback" not in errors
    assert not any(map(alive, robots)) and not any(socket_folder.iterdir())


def test_a_fork_server_that_dies_while_starting_ends_the_run(tmp_path, socket_folder, customize):
    customize("import os, sys\nif 'swarmcbf.agents.system.fork_server' in sys.orig_argv: os._exit(7)")
    errors = spawned("run", save(ENDLESS, tmp_path), status=3).stderr
    assert "the fork server died while starting (exit status 7)" in errors and not any(socket_folder.iterdir())


def test_a_run_needs_no_standard_input_or_output(tmp_path):
    path = save(PATIENT | {"robots": [{"start": [0, 0], "goal": [0, 0]}]}, tmp_path)
    spawned("run", path, "--no-report", preexec_fn=lambda: os.closerange(0, 2))


def test_a_fork_that_fails_ends_the_run(tmp_path, socket_folder, customize):
    code = (
        "import os\nforks = [os.fork]\n"
        "def fork():\n    if not forks: raise OSError(11, 'no more')\n    return forks.pop()()\nos.fork = fork"
    )
    customize(code)
    errors = spawned("run", save(ENDLESS, tmp_path), status=3).stderr
    assert "cannot start the process of robot '1': no more" in errors and not any(socket_folder.iterdir())


@pytest.mark.usefixtures("either_start")
def test_robots_end_and_tidy_up_when_the_coordinator_is_killed(tmp_path, socket_folder):
    with started("run", save(ENDLESS, tmp_path), "--out", "out") as run:
        until(lambda: steps_done(tmp_path / "out") > 5)
        robots = run.children(recursive=True)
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
