"""`controller=`, and what a notebook needs of a run."""

import json
from pathlib import Path

import numpy as np
import pandas
import pytest

import swarmcbf
from support.commands import document
from support.commands import swarmcbf as command
from support.oracles import least_gap
from support.scenes import PATIENT, circle, save

SWAP = circle(4, size=4) | {"dt": 0.1, "duration": 8} | PATIENT
HOMING = """
import numpy as np
class Homing:
    def __init__(self, scenario):
        print("users' code may print")
        self.goals = np.array([robot.goal for robot in scenario.robots])
    def __call__(self, states):
        return 2 * (self.goals - states[:, :2]) - 3 * states[:, 2:]
"""


def ram(states):
    return -3 * states[:, :2] - states[:, 2:] * [1, 2]


def scene(**control):
    return swarmcbf.build_scenario(SWAP | {"control": control})


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("method", ["primal", "stream", "central"])
def test_without_the_guard_the_runs_inputs_are_the_controllers(method):
    run = swarmcbf.run(scene(guard=False, method=method), controller=ram, out="out")
    np.testing.assert_array_equal(run.inputs, np.clip([ram(states) for states in run.states[:-1]], -1, 1))
    assert run.summary.collisions and run.summary.min_clearance == pytest.approx(least_gap(run.states, 0.3), abs=0.02)
    assert (run.summary.messages, run.summary.rounds, run.summary.certified_steps) == (0, None, 0)
    assert document("replay", "out")["identical"]


def test_the_guard_changes_only_what_it_must_in_every_engine():
    run = swarmcbf.run(scene(), controller=ram)
    changed = (run.inputs != np.clip([ram(states) for states in run.states[:-1]], -1, 1)).any(axis=2)
    assert changed.sum() == run.summary.guard_interventions > 0 and not changed[:5].any()
    assert least_gap(run.states, 0.3) > 0 and not run.summary.collisions
    np.testing.assert_array_equal(swarmcbf.run(scene(), controller=ram, engine="processes").states, run.states)


@pytest.mark.extended
def test_it_stays_safe_with_errors_and_faults():
    faults = {"input_loss": 0.1, "crashes": [{"robot": "0", "at": 1, "restart": 2}]}
    tables = SWAP | {"errors": {"position": 0.002, "disturbance": 0.02}, "faults": faults}
    run = swarmcbf.run(swarmcbf.build_scenario(tables), controller=ram, out="out")
    assert 0 < least_gap(run.states, 0.3) < 0.3 and run.summary.missed_inputs
    assert document("replay", "out")["identical"]


@pytest.mark.extended
def test_a_class_on_the_command_line(tmp_path):
    Path("homing.py").write_text(HOMING)
    path = save({"robots": [{"start": [0, y], "goal": [2, y]} for y in (0, 2)], "dt": 0.1} | PATIENT, tmp_path)
    assert document("run", path, "--controller", "homing.py:Homing", "--no-report")["success"]
    assert document("verify", path, "--controller", "homing.py:Homing", "--samples", 50)["unevaluated"] == 0
    assert "on board" in command("run", path, "--controller", "homing:Homing", "--onboard", status=2).stderr


class Mute:
    def __init__(self, scenario):
        pass


@pytest.mark.parametrize(
    ("controller", "error", "words"),
    [
        (lambda states: states[9], swarmcbf.RunError, "raised IndexError.*at line"),
        (lambda states: states, swarmcbf.RunError, r"shape \(4, 4\), not \(4, 2\)"),
        (lambda states: np.full((4, 2), np.nan), swarmcbf.RunError, "not finite"),
        (Mute, swarmcbf.InputError, "needs a method __call__"),
        (int, swarmcbf.InputError, r"int\(scenario\) raised TypeError"),
        (3, swarmcbf.InputError, "must be a function"),
    ],
)
def test_a_bad_controller_ends_the_run_with_the_cause(controller, error, words):
    with pytest.raises(error, match=words):
        swarmcbf.run(scene(), controller=controller)


def test_a_run_names_its_axes_and_prints_briefly():
    run = swarmcbf.run(swarmcbf.load_scenario("paper-swap", {"duration": 0.1, "robots[0].id": "first"}), out="out")
    table = pandas.read_csv("out/trajectory.csv", float_precision="round_trip")
    assert (table["t"].unique() == run.times).all() and tuple(table["robot"].unique()) == run.ids
    np.testing.assert_array_equal(table[list(run.columns)].to_numpy().reshape(run.states.shape), run.states)
    assert repr(run).startswith("FAILED: 0 of 10 robots arrived") and len(repr(run).splitlines()) < 16
    assert str(run.summary).splitlines()[0] == repr(run).splitlines()[0]


@pytest.mark.extended
def test_earlier_results_are_replaced_only_when_asked():
    swarmcbf.run(swarmcbf.load_scenario("paper-swap", {"duration": 0.02}), out="out")
    longer = swarmcbf.load_scenario("paper-swap", {"duration": 0.04})
    with pytest.raises(swarmcbf.InputError, match="overwrite=True"):
        swarmcbf.run(longer, out="out")
    swarmcbf.run(longer, out="out", overwrite=True)
    assert json.loads(Path("out/summary.json").read_text())["steps"] == 2


def test_a_summary_as_a_dict_is_flat_and_always_has_the_same_keys():
    plain = swarmcbf.run(swarmcbf.build_scenario(SWAP | {"duration": 0.3})).summary
    tracked = swarmcbf.run(
        swarmcbf.build_scenario(SWAP | {"duration": 0.3, "errors": {}}), onboard=True, out="out"
    ).summary
    stored = json.loads(Path("out/summary.json").read_text())
    del stored["status"], stored["reason"]
    expected = pandas.json_normalize(stored).iloc[0].dropna().to_dict()
    assert {key: value for key, value in tracked.as_dict().items() if value is not None} == expected
    assert list(plain.as_dict()) == list(tracked.as_dict()) and "onboard.round_trip_ms.median" in plain.as_dict()


@pytest.mark.parametrize(
    ("overrides", "words"), [({"control.metod": 1}, "did you mean 'method'"), ({3: 1}, "table.key")]
)
def test_bad_overrides_in_a_dict(overrides, words):
    with pytest.raises(swarmcbf.InputError, match=words):
        swarmcbf.load_scenario("paper-swap", overrides)
