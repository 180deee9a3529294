import json
import shlex
import subprocess
import time

import pytest

from support.commands import COMMAND, document, files_up_to, robots_of, started, steps_done, swarmcbf, until
from support.scenes import circle, record, save
from support.traces import read_plainly, robot_record, write_plainly


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    return record(circle(3, size=1, rounds=20) | {"duration": 1}, tmp_path_factory.mktemp("run"))


@pytest.mark.extended
def test_replay_says_where_it_differs(trace, tmp_path):
    assert "No difference in 150 robot steps" in swarmcbf("replay", trace).stdout
    messages = read_plainly(trace)
    robot_record(messages, 2, 30)["turns"][2][3][0] = 99.0
    words = swarmcbf("replay", write_plainly(tmp_path / "x.mcap", messages), status=1).stdout
    assert "step 30, round 0, robot 2, mu (sent to 0): recorded 99.0, replayed " in words
    assert "cannot answer" in swarmcbf("replay", trace, "--set", "control.rounds=21", status=1).stdout
    assert "no robot 'x'" in swarmcbf("replay", trace, "--robot", "x", status=2).stderr


@pytest.mark.parametrize("tolerance", ["-1", "nan", "inf"])
def test_replay_refuses_a_tolerance_that_means_nothing(trace, tolerance):
    assert "must be a finite number" in swarmcbf("replay", trace, "--tolerance", tolerance, status=2).stderr


def test_trace_filters(trace):
    lines = swarmcbf("trace", trace, "--robot", 1, "--step", "3:4", "--kind", "mu", "--jsonl").stdout.splitlines()
    events = [json.loads(line) for line in lines]
    assert len(events) == 2 * 20 * 4
    assert all(
        event["kind"] == "mu" and "1" in (event["from"], event["to"]) and event["step"] in (3, 4) for event in events
    )
    assert len(document("trace", trace, "--step", 0)) == 6 * 42


def test_trace_into_head(trace):
    command = f"set -o pipefail; {shlex.join([*COMMAND, 'trace', str(trace)])} | head -2"
    done = subprocess.run(["bash", "-c", command], capture_output=True, text=True, check=True)
    assert done.stderr == "" and done.stdout.splitlines()[1].split()[:5] == ["0", "0", "state", "0", "1"]


@pytest.mark.extended
def test_kill_9_loses_at_most_the_last_second(tmp_path):
    """The robots are paused first, so no later step could push the earlier ones out."""
    tables = circle(2, rounds=1) | {"network": {"timeout": 60}, "defaults": {"max_speed": 0.01}, "duration": 1e4}
    with started("run", save(tables, tmp_path), "--out", "out") as run:
        until(lambda: steps_done(tmp_path / "out") > 50)
        robot = robots_of(run)["0"]
        robot.suspend()
        done = steps_done(tmp_path / "out")
        time.sleep(1)
        run.kill()
        robot.resume()
    result = document("replay", "out")
    assert result["identical"] and result["steps"] >= done
    assert f"last whole step is {result['steps'] - 1}" in result["cut_short"]
    assert "cut short" in swarmcbf("report", "out", status=1).stderr


def test_a_full_disk_ends_the_run_and_keeps_the_trace(tmp_path):
    errors = swarmcbf(
        "run", "paper-swap", "--engine", "inline", "--out", "out", status=3, **files_up_to(600_000)
    ).stderr
    assert "File too large" in errors
    result = document("replay", "out", "--robot", 1)
    assert result["identical"] and result["steps"] > 10 and result["cut_short"]


TALKATIVE = """
import swarmcbf

@swarmcbf.register("talkative")
class Talkative(swarmcbf.NominalController):
    def desired(self, states, targets, bodies):
        print("a word")
        return targets - states[:, :2]
"""


@pytest.mark.extended
def test_what_a_users_class_prints_in_a_replay_stays_out_of_the_document(tmp_path):
    (tmp_path / "talkative.py").write_text(TALKATIVE)
    scene = save(circle(2) | {"duration": 0.1, "nominal": {"kind": "talkative"}}, tmp_path)
    swarmcbf("run", scene, "--plugin", "talkative.py", "--engine", "inline", "--no-report", "--out", "out", status=1)
    assert document("replay", "out", "--plugin", "talkative.py")["identical"]
