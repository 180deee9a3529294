"""What a run says of itself must not sound better than it was."""

import json
import re
import signal
import time

import pytest

import swarmcbf
from support.commands import started, steps_done, until
from support.commands import swarmcbf as command
from support.scenes import circle, save
from swarmcbf.agents.dispatch import planning

LATE = circle(3, size=4, method="stream") | {"dt": 0.05, "faults": {"input_loss": 0.33}}


@pytest.mark.extended
def test_ctrl_c_with_many_late_inputs_is_no_plain_ok(tmp_path):
    with started("run", save(LATE, tmp_path), "--engine", "inline", "--forever", "--out", "out") as run:
        until(lambda: steps_done(tmp_path / "out") > 500)
        run.send_signal(signal.SIGINT)
        printed, said = run.communicate()
    assert re.match(r"OK: .*; but 3\d% of the inputs were late or missing\.", printed)
    assert "of the latest inputs were late" in said and 'class="doubtful"' in (tmp_path / "out/report.html").read_text()


@pytest.mark.extended
def test_violated_barriers_are_explained_and_the_longest_step_is_given(tmp_path):
    done = command("run", "door", "--engine", "inline", "--no-report", "--out", "out")
    assert re.search(r"violated in [1-9].*\n  violations +need no action.*the guard kept the robots clear", done.stdout)
    times = json.loads((tmp_path / "out/summary.json").read_text())["step_time_ms"]
    assert times["median"] <= times["p99"] <= times["most"] and " ms most" in done.stdout
    unguarded = command("run", "paper-swap", "--engine", "inline", "--no-report", "--set", "control.guard=false")
    assert "certified before the guard" in done.stdout and "before the guard" not in unguarded.stdout


def test_a_step_that_a_plan_holds_up_is_the_longest(monkeypatch):
    clock, delays = time.perf_counter, [0.0]

    def slow_search(*arguments, search=planning.best_search):
        delays[0] = 29.0
        return search(*arguments)

    monkeypatch.setattr(planning, "best_search", slow_search)
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + delays[0])
    times = swarmcbf.run(swarmcbf.load_scenario("door", ["duration=10"])).summary.step_time_ms
    assert times.p99 < 29_000 <= times.most
