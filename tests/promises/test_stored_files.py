"""What users stored with a release opens, whole. The files stand for theirs: never regenerate them."""

import csv
import json
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import msgspec
import numpy as np
import pytest
import tomli

import swarmcbf
from support.commands import document
from support.commands import swarmcbf as command
from support.releases import CERTIFICATES, ONBOARD_RUNS, RELEASES, TRACES
from support.scenes import DATA
from support.traces import read_plainly, robot_record, write_plainly
from swarmcbf.coordinator.experiments.trials.fingerprint import fingerprint
from swarmcbf.coordinator.records.traces.listing import events
from swarmcbf.coordinator.records.traces.onboard_files import traces_at
from swarmcbf.coordinator.records.traces.onboard_replay import replay_robots
from swarmcbf.coordinator.records.traces.onboard_restoring import judged
from swarmcbf.coordinator.records.traces.playback import rerun
from swarmcbf.coordinator.records.traces.replay import replay
from swarmcbf.coordinator.records.traces.restoring import rescore, swarm_in
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.protocol.wire.keys import load_keys

pytestmark = pytest.mark.oldest
ROUNDING = 1e-9  # the traces were made on another machine
# Results that a release got wrong. Without tracking, no step of a noisy robot is protected.
CORRECTED = {"tracking-off": {"unprotected_steps": 29}}
every_trace = pytest.mark.parametrize("path", TRACES, ids=lambda path: path.stem)


def assert_holds(whole, part):
    """Every value of `part` stands in `whole`."""
    if isinstance(part, dict):
        for key in part.keys() - {"recovery", "tuning"}:  # those two are gone
            assert_holds(whole[key], part[key])
    elif isinstance(part, list):
        for ours, theirs in zip(whole, part, strict=True):
            assert_holds(ours, theirs)
    else:
        assert whole == (pytest.approx(part, abs=ROUNDING) if isinstance(part, float) else part)


@every_trace
def test_a_released_trace_lists_and_is_re_executed_to_its_end(path):
    """It need not give the same numbers."""
    trace, records = Trace(path), sum(topic.startswith("/robot/") for topic, _ in read_plainly(path))
    swarm = swarm_in(trace)
    assert sum(event.kind == "input" for event in events(trace, swarm, None, range(sys.maxsize))) == records > 0
    assert sum(bool(one.replayed) for _, step in rerun(trace, swarm, None, None, False) for one in step) == records
    assert replay(trace, tolerance=ROUNDING).made_by == "swarmcbf 0.1.0"


@every_trace
def test_a_released_trace_keeps_its_settings_and_its_summary(path):
    trace, summary = Trace(path), json.loads(path.with_suffix(".json").read_text())
    swarm = swarm_in(trace)
    assert_holds(msgspec.to_builtins(swarm.scenario), trace.header.scenario)
    assert_holds(msgspec.to_builtins(rescore(trace, swarm, [])), summary | CORRECTED.get(path.stem, {}))
    assert msgspec.convert(summary, swarmcbf.Summary).steps == summary["steps"]


# Each method and model, with the paper's negotiation. A wall clock does not repeat, and the guard now recovers.
REPEATABLE = [
    path for path in sorted(RELEASES[0].glob("runs/*.mcap")) if path.stem not in ("real-time", "too-fast-start")
]


@pytest.mark.parametrize("path", REPEATABLE, ids=lambda path: path.stem)
def test_the_scenario_of_a_released_trace_runs_as_it_did(path):
    steps = [content for topic, content in read_plainly(path) if topic in ("/step", "/end")]
    bodies = np.array([(step.get("bodies") or step)["states"] for step in steps])
    swarm = swarm_in(Trace(path))
    recorded = swarm.state_columns.shown(bodies, swarm.start)
    np.testing.assert_allclose(swarmcbf.run(swarm.scenario).states, recorded, rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", ["paper-only", "double-central"])
def test_a_trace_without_targets_is_replayed_toward_the_goals(name):
    assert replay(Trace(RELEASES[0] / f"runs/{name}.mcap"), tolerance=ROUNDING).identical


@pytest.mark.parametrize("scene", ["paper-swap", "paper-groups"])
def test_the_papers_controller_is_unchanged(scene):
    """The file holds the states after ten seconds."""
    released = json.loads((DATA / "releases/fa0d033/paper.json").read_text())[scene]
    states = swarmcbf.run(swarmcbf.load_scenario(scene, {"control.unstick": False, "duration": 10})).states
    np.testing.assert_allclose(states[-1], released, rtol=0, atol=ROUNDING)


@pytest.mark.parametrize("path", sorted(RELEASES[-1].glob("runs/*.mcap")), ids=lambda path: path.stem)
def test_a_trace_of_the_last_release_replays_and_one_changed_input_is_noticed(path, tmp_path):
    assert replay(Trace(path), tolerance=ROUNDING).identical
    messages = read_plainly(path)
    robot_record(messages, 0, 3)["outcome"][0][0] += 1e-6
    assert replay(Trace(write_plainly(tmp_path / "changed.mcap", messages)), tolerance=ROUNDING).difference.field == "u"


@pytest.mark.parametrize("path", CERTIFICATES, ids=lambda path: path.parent.name)
def test_a_released_certificate_is_verified_again(path):
    """The first two releases steered otherwise, so their counts are not ours."""
    certified, stored = swarmcbf.load_scenario(path), json.loads(path.read_text())
    assert_holds(msgspec.to_builtins(certified), stored["scenario"])
    repeated = swarmcbf.verify(certified)
    if missions := stored.get("missions"):
        assert repeated.missions.failures == missions["failures"] > 0
        assert repeated.missions.clearance.value == pytest.approx(missions["clearance"]["value"], abs=1e-6)
    else:
        assert repeated.samples == stored["samples"] and repeated.direct.violations > 0


@pytest.mark.parametrize("path", CERTIFICATES, ids=lambda path: path.parent.name)
def test_an_override_acts_on_a_released_certificate(path):
    changed = swarmcbf.load_scenario(path, {"defaults.max_speed": 0.75})
    assert {robot.max_speed for robot in changed.robots} == {0.75}


@pytest.mark.parametrize(("key", "usual", "other"), [("control.recovery", True, False), ("nominal.tuning", 3, 2)])
def test_a_dropped_key_is_ignored_with_a_warning_if_it_mattered(key, usual, other):
    plain = swarmcbf.load_scenario("paper-swap", {"duration": 0.1})
    assert swarmcbf.load_scenario("paper-swap", {"duration": 0.1, key: usual}) == plain
    scenario = swarmcbf.load_scenario("paper-swap", {"duration": 0.1, key: other})
    assert msgspec.structs.replace(scenario, notes=()) == plain
    assert swarmcbf.load_scenario("paper-swap", {"duration": 0.1, key: str(usual)}) == plain
    with pytest.warns(UserWarning, match=f"{key} is ignored"):
        swarmcbf.run(scenario)


def test_the_worst_mission_of_a_released_certificate_still_fails():
    assert not swarmcbf.run(swarmcbf.load_scenario(DATA / "releases/fa0d033/worst-1.toml")).summary.success


@pytest.mark.parametrize("run", ONBOARD_RUNS, ids=lambda run: run.name)
@pytest.mark.parametrize(("traces", "summary"), [("trace.mcap", "summary.json"), ("robots", "robots.json")])
def test_released_traces_from_on_board_keep_their_summary(run, traces, summary):
    traces = traces_at([run / traces])
    rescored = judged(traces, swarm_in(traces[0]), [])
    assert_holds(msgspec.to_builtins(rescored), json.loads((run / summary).read_text()))


@pytest.mark.parametrize("run", ONBOARD_RUNS, ids=lambda run: run.name)
def test_released_traces_from_on_board_are_re_executed(run):
    assert replay_robots(traces_at([run / "robots"]), tolerance=ROUNDING).made_by == "swarmcbf 0.1.0"


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("run", ONBOARD_RUNS, ids=lambda run: run.name)
def test_released_traces_from_on_board_list_draw_and_export(run):
    assert "echo" in command("trace", run, "--robot", "a").stdout
    stored = json.loads((run / "robots.json").read_text())
    assert_holds(
        document("report", run / "robots", "--out", "drawn", status=int(not stored["success"]))["summary"], stored
    )
    command("export", run, "--out", "exported.mcap")
    assert Path("drawn/paths.png").stat().st_size and Path("exported.mcap").stat().st_size


def test_a_released_sweep_goes_on_and_keeps_its_runs():
    stored = DATA / "releases/fa0d033/sweep"
    shutil.copytree(stored, "out")
    shutil.copy(stored / "scenario.toml", ".")
    command("sweep", "scenario.toml", "--vary", "control.method=admm,split", "--seeds", 3, "--out", "out")
    then, now = (
        list(csv.DictReader((folder / "runs.csv").read_text().splitlines())) for folder in (stored, Path("out"))
    )
    assert len(now) == 6 and all(any(old.items() <= new.items() for new in now) for old in then)


def test_a_released_sweep_from_python_goes_on_and_keeps_its_runs():
    shutil.copytree(DATA / "releases/fa0d033/python-sweep", ".", dirs_exist_ok=True)
    journal = Path("out/finished.jsonl")
    stored = journal.read_text()
    subprocess.run([sys.executable, "sweep.py", "3"], check=True)
    assert journal.read_text().startswith(stored) and len(journal.read_text().splitlines()) == 4 + 2


def test_an_upgrade_does_not_count_as_a_change_of_the_users_code():
    def parts(radius):
        return list(fingerprint(partial(print, swarmcbf.load_scenario("paper-swap", {"defaults.radius": radius}))))

    assert parts(0.2) != parts(0.25) and not any(b"class Scenario" in part for part in parts(0.2))


def test_the_first_files_of_format_1():
    assert swarmcbf.load_scenario(DATA / "format-1/scenario.toml").robots[1].max_accel == 10
    trace = Trace(DATA / "format-1/trace.mcap")
    assert rescore(trace, swarm_in(trace), []).steps == 25


@pytest.mark.parametrize("folder", ["format-1", "releases/fa0d033/keys"])
@pytest.mark.parametrize(("name", "robot"), [("coordinator.key", None), ("robot-a.key", "a")])
def test_keys_of_format_1(tmp_path, folder, name, robot):
    """The fixtures guard nothing: they were made for this test."""
    stored = (DATA / folder / f"{name}.toml").read_text()
    (tmp_path / name).touch(0o600)
    (tmp_path / name).write_text(stored)
    keys, written = load_keys(tmp_path, robot), tomli.loads(stored)
    assert (keys.secret, keys.robots) == (written["secret"], written.get("robots", {}))
