"""Sweeps from Python."""

import csv
import dataclasses
import functools
import os
import threading
from pathlib import Path

import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure
from scipy.stats import binomtest

import swarmcbf
from support import methods  # noqa: F401
from support.scenes import circle

CROWD = {"dt": 0.1, "duration": 3.5, "generate": {"robots": 3}}
VARY = {"generate.robots": [2, 3], "control.method": ["admm", "split"]}


def crowd(**tables):
    return swarmcbf.build_scenario(CROWD | tables)


def untimed(rows):
    return [{key: value for key, value in row.items() if not key.startswith("step_time")} for row in rows]


def test_each_row_is_the_run_of_its_settings_and_the_table_sums_them_up(pictures):
    rows = swarmcbf.sweep(crowd(), VARY, seeds=5, workers=1, out="out")
    assert [(*map(row.get, VARY), row["seed"]) for row in rows] == [
        (robots, method, seed) for robots in (2, 3) for method in ("admm", "split") for seed in range(5)
    ]
    for row in rows[::3]:
        tables = {"generate": {"robots": row["generate.robots"]}, "control": {"method": row["control.method"]}}
        alone = swarmcbf.run(crowd(**tables, seed=row["seed"])).summary.as_dict()
        assert untimed([{key: row[key] for key in alone}]) == untimed([alone])

    runs, table = pandas.read_csv("out/runs.csv"), pandas.read_csv("out/table.csv").set_index(list(VARY))
    np.testing.assert_allclose(runs["min_clearance"], [row["min_clearance"] for row in rows])
    assert 0 < runs["success"].sum() < len(runs)
    for cell, own in runs.groupby(list(VARY)):
        found, interval = table.loc[cell], binomtest(own["success"].sum(), 5).proportion_ci()
        np.testing.assert_allclose([found["success.lower"], found["success.upper"]], interval, atol=1e-9)
        for name, values in {"time": own["time"][own["success"]], "min_clearance": own["min_clearance"]}.items():
            parts = [found[f"{name}.{part}"] for part in ("mean", "std", "min", "q25", "median", "q75", "max")]
            np.testing.assert_allclose(parts, values.describe().iloc[1:])
    assert all(
        Path("out", f"{name}.{kind}").stat().st_size > 5000 for name in ("success", "time") for kind in ("png", "pdf")
    )


def test_the_time_plot_says_how_many_runs_it_leaves_out(monkeypatch):
    drawn, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda figure, *to, **how: (drawn.append(figure), save(figure, *to, **how)))
    rows = swarmcbf.sweep(crowd(), {"duration": [0.2, 3.5, 30]}, seeds=5, workers=1, out="out")
    failed = [sum(not row["success"] for row in rows if row["duration"] == duration) for duration in (0.2, 3.5, 30)]
    assert failed[0] == 5 and 0 < failed[1] < 5 and failed[2] == 0
    axes = next(figure.axes[0] for figure in drawn if figure.axes[0].get_ylabel().startswith("Time"))
    assert [(round(text.xy[0], 9), text.get_text()) for text in axes.texts] == [
        (0, "failed:"),
        (0.2, "5"),
        (3.5, str(failed[1])),
    ]
    assert axes.get_xlim()[0] < 0.2  # or its count would run into the word "failed"


def test_a_seed_gives_the_same_scene_whatever_the_robots_need():
    for tables in ({}, {"room": {"min": [0, 0], "max": [9, 9]}}):
        starts = []

        class Spy:
            def __init__(self, scenario):
                starts.append((scenario.seed, tuple(robot.start[:2] + robot.goal for robot in scenario.robots)))  # noqa: B023

            def __call__(self, states):
                return np.zeros((3, 2))

        vary = {"defaults.radius": [0.2, 0.4], "defaults.model": ["unicycle", "double_integrator"]}
        vary["defaults.tracking_error"] = [None, 0.3]
        rows = swarmcbf.sweep(crowd(duration=0.1, **tables), vary, [7, 3], controller=Spy, workers=1)
        assert len(starts) == 16 and len(set(starts)) == 2 and not any(row["error"] for row in rows)


@pytest.mark.extended
@pytest.mark.parametrize("workers", [1, 2])
def test_a_run_that_raises_is_a_failed_row(workers):
    def controller(states):
        return np.zeros((2, 2)) / (len(states) == 2 or {}["three"])

    with pytest.warns(UserWarning, match=r"4 run\(s\) raised an error"):
        rows = swarmcbf.sweep(
            crowd(duration=0.2, generate={"robots": 2, "size": 3}), {"generate.robots": [3, 2, 99]}, 2,
            controller=controller, workers=workers, out="out",
        )  # fmt: skip
    assert ["KeyError: 'three'" in (row["error"] or "") for row in rows] == [True] * 2 + [False] * 4
    assert rows[2]["error"] is None and "do not fit" in rows[4]["error"]
    assert list(rows[0]) == list(rows[2]) and rows[0]["success"] is False and rows[0]["collisions"] is None
    assert pandas.read_csv("out/table.csv")["contact.upper"].tolist() == pytest.approx([1, 0.8419, 1], abs=1e-4)


@pytest.mark.extended
def test_a_run_that_kills_its_worker_is_a_failed_row_too(pictures):
    class Fatal:
        def __init__(self, scenario):
            if scenario.seed == 2 and not Path("mended").exists():
                os._exit(1)

        def __call__(self, states):
            return np.zeros((3, 2))

    with pytest.warns(UserWarning, match="its process died"):
        rows = swarmcbf.sweep(crowd(duration=0.2), seeds=8, controller=Fatal, workers=2, out="out")
    assert [row["seed"] for row in rows if row["error"]] == [2]
    Path("mended").touch()
    rows = swarmcbf.sweep(crowd(duration=0.2), seeds=8, controller=Fatal, workers=2, out="out")
    assert not any(row["error"] for row in rows)


def at_rest(states):
    return -states[:, 2:]


def test_code_that_only_this_process_has_reaches_the_workers():
    @swarmcbf.register("local")
    class Local(swarmcbf.Method):
        def negotiate(self, problem):
            return problem.solve(problem.c)[0]

    vary = {"control.method": ["local", "paper"], "controller": [None, at_rest]}
    scenario = crowd(duration=1, control={"rounds": 2})
    rows = swarmcbf.sweep(scenario, vary, 1, workers=2)
    assert untimed(rows) == untimed(swarmcbf.sweep(scenario, vary, 1, workers=1))
    assert [(row["controller"], row["error"]) for row in rows] == [("swarmcbf", None), ("at_rest", None)] * 2


def test_code_that_cannot_travel_runs_here_unless_workers_are_asked_for():
    lock = threading.Lock()

    def locked(states):
        with lock:
            return at_rest(states)

    assert swarmcbf.sweep(crowd(duration=0.2), seeds=2, controller=locked)[1]["error"] is None
    with pytest.raises(swarmcbf.InputError, match="cannot be sent to a worker"):
        swarmcbf.sweep(crowd(), controller=locked, workers=2)


def test_it_warns_where_the_seeds_change_nothing(recwarn):
    fixed = swarmcbf.build_scenario(circle(2) | {"duration": 0.2})
    with pytest.warns(UserWarning, match=r"seeds change nothing with \(errors.position = 0\):"):
        swarmcbf.sweep(fixed, {"errors.position": [0, 0.001]}, 2, workers=1)
    swarmcbf.sweep(crowd(duration=0.2), seeds=2, workers=1)
    assert not [warning for warning in recwarn if "seeds" in str(warning.message)]


@pytest.mark.extended
def test_it_goes_on_with_more_seeds_and_refuses_to_mix_in_another_sweep(pictures):
    started = []

    class Counted:
        def __init__(self, scenario):
            started.append(scenario.seed)

        def __call__(self, states):
            return at_rest(states)

    def sweep(seeds, duration=0.2, **options):
        return swarmcbf.sweep(
            crowd(duration=duration), seeds=seeds, controller=Counted, workers=1, out="out", **options
        )

    first = sweep(2)
    with Path("out/finished.jsonl").open("ab") as journal:
        journal.write(b'{"format":1,"cell":"cut sho')
    assert sweep(4)[:2] == first and started[-2:] == [2, 3]
    started.clear()
    assert sweep(4)[:2] == first and len(started) <= 2  # those that it checks
    before = {path.name: path.read_bytes() for path in Path("out").iterdir()}
    for seeds, duration in ((4, 0.3), (3, 0.2)):
        with pytest.raises(swarmcbf.InputError, match="not of this sweep"):
            sweep(seeds, duration)
    assert before == {path.name: path.read_bytes() for path in Path("out").iterdir()}
    assert sweep(1, 0.3, overwrite=True)[0]["steps"] == 3
    assert len(list(csv.DictReader(Path("out/runs.csv").read_text().splitlines()))) == 1


class Damper:
    def __init__(self, gain):
        self.gain, self.calls = np.array([gain]), 0

    def __call__(self, states):
        self.calls += 1
        return np.ones((3, 2)) / self.calls - self.gain * states[:, 2:]


@dataclasses.dataclass(slots=True)
class Slotted:
    gain: float

    def __call__(self, states):
        return damped(states, self.gain)


def damped(states, gain):
    return -gain * states[:, 2:]


def closed_over(gain):
    return lambda states: damped(states, gain)


@pytest.mark.extended
@pytest.mark.parametrize("make", [Damper, Slotted, closed_over, lambda gain: functools.partial(damped, gain=gain)])
def test_a_controller_with_other_settings_is_another_controller(make, pictures):
    def sweep(gain):
        return swarmcbf.sweep(crowd(duration=0.2), seeds=1, controller=make(gain), workers=1, out="out")

    assert sweep(1.0) == sweep(1.0)
    with pytest.raises(swarmcbf.InputError, match="not of this sweep"):
        sweep(2.0)


def test_an_object_starts_afresh_in_each_run_and_controllers_can_be_named():
    vary = {"controller": {"soft": Damper(0.5), "firm": Damper(2.0), "ours": None}}
    rows = swarmcbf.sweep(crowd(duration=0.5), vary, [0, 1], workers=1)
    assert [row["controller"] for row in rows[::2]] == ["soft", "firm", "ours"]
    assert untimed(rows[1::2]) == untimed(swarmcbf.sweep(crowd(duration=0.5), vary, [1], workers=1))
    unnamed = swarmcbf.sweep(crowd(duration=0.1), {"controller": [Damper(1), functools.partial(damped, gain=2)]}, 1)
    assert [(row["controller"], row["error"]) for row in unnamed] == [("Damper", None), ("damped(gain=2)", None)]


def test_a_partial_sets_the_parameters_of_a_class():
    class Pushed:
        def __init__(self, scenario, push):
            self.inputs = np.full((len(scenario.robots), 2), push)

        def __call__(self, states):
            return self.inputs

    rows = swarmcbf.sweep(crowd(duration=0.2), {"controller": [functools.partial(Pushed, push=0.5)]}, 1, workers=1)
    assert [(row["controller"], row["error"]) for row in rows] == [("Pushed(push=0.5)", None)]


def test_a_contact_counts_though_the_run_then_raises():
    def ram(states):
        return -np.sign(states[:, :2]) / (abs(states[0, 0]) > 0.05 or {}["crash"])

    robots = [{"start": [side, 0], "goal": [-side, 0]} for side in (-0.5, 0.5)]
    scenario = swarmcbf.build_scenario({"dt": 0.05, "robots": robots, "control": {"guard": False}})
    with pytest.warns(UserWarning, match="raised an error"):
        (row,) = swarmcbf.sweep(scenario, seeds=1, controller=ram, workers=1, out="out")
    assert "crash" in row["error"] and row["collisions"] == 1 and row["min_clearance"] < 0
    assert pandas.read_csv("out/table.csv")["contact.count"].tolist() == [1]


def test_the_table_and_the_certificate_say_when_a_method_failed():
    @swarmcbf.register("broken")
    class Broken(swarmcbf.Method):
        def negotiate(self, problem):
            raise ValueError("no idea")

    scenario = crowd(duration=0.2, control={"method": "broken"})
    with pytest.warns(UserWarning, match="no idea"):
        swarmcbf.sweep(scenario, seeds=2, workers=1, out="out")
        certificate = swarmcbf.verify(scenario, missions=3, workers=1)
    assert pandas.read_csv("out/table.csv")["complaints"].tolist() == [2]
    assert certificate.missions.complaints == 3 and "no idea" in certificate.complaint
    assert "In 3, your method failed" in certificate.statement


def test_on_board():
    with pytest.warns(UserWarning, match='the method is "stream"'):
        rows = swarmcbf.sweep(crowd(duration=1), {"faults.loss": np.array([0, 0.2])}, 1, onboard=True, workers=1)
    alone = swarmcbf.run(crowd(duration=1, faults={"loss": 0.2}), onboard=True).summary
    assert rows[1]["min_clearance"] == alone.min_clearance and rows[1]["onboard.unjudged"] == []


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"vary": ["dt"]}, "vary must be a dict"),
        ({"vary": {"dt": 0.1}}, "give a list"),
        ({"vary": {"control.method": "admm"}}, "give a list"),
        ({"vary": {"dt": []}}, "at least one"),
        ({"vary": {"dt": [0.1, 0.1]}}, "same value twice"),
        ({"vary": {"dt": [0.1, -1]}}, "dt: -1 cannot be used"),
        ({"vary": {"dt": [object()]}}, "no number, text"),
        ({"vary": {"control.metod": [1]}}, "did you mean 'method'"),
        ({"vary": {"control.method": ["admm", "adm"]}}, "did you mean 'admm'"),
        ({"vary": {"generate.robots": [2], "generate": [{"robots": 3}]}}, "vary only one"),
        ({"vary": {"seed": [1, 2]}}, "the seed cannot be varied"),
        ({"vary": {"generate.size": [0.1, 0.2]}}, "do not fit"),
        ({"vary": {"faults.clock_drift": [0.1]}}, "only on board"),
        ({"vary": {"controller": [at_rest]}, "controller": at_rest}, "not both"),
        ({"seeds": 0}, "seeds must be a whole number"),
        ({"seeds": [1, 1]}, "different seeds"),
        ({"workers": 0}, "workers must be"),
        ({"controller": "nowhere:f"}, "cannot import nowhere"),
        ({"controller": at_rest, "onboard": True}, "on board"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(arguments, words):
    with pytest.raises(swarmcbf.InputError, match=words):
        swarmcbf.sweep(crowd(), out="out", **arguments)
    assert not Path("out").exists()
