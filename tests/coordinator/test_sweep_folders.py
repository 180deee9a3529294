"""A sweep that goes on reports no stale run, and no sweep loses a file."""

import functools
import importlib
import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import swarmcbf
from swarmcbf.coordinator.experiments.sweeps.findings import SweepFindings

PAIR = {"dt": 0.1, "duration": 0.5, "generate": {"robots": 2}}


class Policy:
    def __init__(self, scenario, file="weights.txt", noise=0.0):
        with Path("started.txt").open("a") as log:
            log.write(f"{file}\n")
        self.gain, self.noise = np.loadtxt(file), noise
        self.goals = np.array([robot.goal for robot in scenario.robots])

    def __call__(self, states):
        return self.gain * (self.goals - states[:, :2]) / 10 + self.noise * np.random.default_rng().random((2, 2))


@pytest.fixture
def without_plots(monkeypatch):
    monkeypatch.setattr(SweepFindings, "files", lambda *_: {})


def sweep(seeds=2, vary=None, out="out", workers=1, **options):
    return swarmcbf.sweep(swarmcbf.build_scenario(PAIR), vary, seeds, out=out, workers=workers, **options)


def gaps(rows):
    return [row["min_clearance"] for row in rows]


def contents():
    return {path.name: path.read_bytes() for path in Path("out").iterdir()}


@pytest.mark.extended(but_every=2)
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(("weights", "words"), [("0", "now goes otherwise"), ("torn", "now fails.*ValueError")])
def test_other_weights_in_any_cell_are_refused(without_plots, workers, weights, words):
    Path("a.txt").write_text("1")
    Path("b.txt").write_text("1")
    vary = {"controller": {"ours": None, **{name: functools.partial(Policy, file=f"{name}.txt") for name in "ab"}}}
    first = sweep(2, vary, workers=workers)
    assert sweep(2, vary, workers=workers) == first
    before = contents()
    Path("b.txt").write_text(weights)
    for seeds in (2, 3):
        with pytest.raises(swarmcbf.InputError, match=f"controller = b, seed . {words}"):
            sweep(seeds, vary, workers=workers)
    assert contents() == before


def test_unchanged_code_repeats_only_a_few_runs(without_plots):
    Path("weights.txt").write_text("1")
    first = sweep(8, controller=Policy)
    Path("started.txt").unlink()
    assert sweep(9, controller=Policy)[:8] == first
    assert len(Path("started.txt").read_text().split()) <= 3


@pytest.mark.parametrize("seed", range(4))
def test_an_imported_module_that_changes_a_single_run(without_plots, monkeypatch, seed):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("mine.py").write_text(
        "import helper\n"
        "class Mine:\n"
        "    def __init__(self, scenario): self.push = 0.1 * (scenario.seed in helper.ODD)\n"
        "    def __call__(self, states): return self.push + 0 * states[:, 2:]\n"
    )

    def sweep_with(text):
        Path("helper.py").write_text(text)
        importlib.invalidate_caches()
        importlib.reload(importlib.import_module("helper"))
        return sweep(4, controller="mine.py:Mine")

    try:
        assert sweep_with("ODD = []") == sweep_with("ODD = []  # a remark changes no run")
        with pytest.raises(swarmcbf.InputError, match=f"seed {seed} now goes otherwise"):
            sweep_with(f"ODD = [{seed}]")
    finally:
        del sys.modules["helper"]


def test_a_controller_that_never_repeats_a_run_is_run_again_and_the_other_cells_stay(without_plots):
    Path("weights.txt").write_text("1")
    vary = {"controller": {"ours": None, "noisy": functools.partial(Policy, noise=1e-6)}}
    first, journal = sweep(3, vary), contents()["finished.jsonl"]
    Path("weights.txt").write_text("-1")
    with pytest.warns(UserWarning, match="otherwise each time"):
        rows = sweep(3, vary)
    assert gaps(rows) == pytest.approx(gaps(sweep(3, vary, out=None)), abs=1e-5) != gaps(first)
    assert rows[:3] == first[:3] and contents()["finished.jsonl"].startswith(journal)


def test_runs_that_raised_are_tried_again(without_plots):
    with pytest.warns(UserWarning, match="raised an error"):
        sweep(controller=Policy)
    Path("weights.txt").write_text("1")
    rows = sweep(controller=Policy)
    assert gaps(rows) == gaps(sweep(controller=Policy, out=None)) and not any(row["error"] for row in rows)


def test_runs_of_another_version_are_kept_and_named(without_plots):
    first = sweep()
    entries = [json.loads(line) for line in contents()["finished.jsonl"].splitlines()]
    old = [{key: entry[key] for key in ("format", "cell", "seed", "result")} for entry in entries]
    Path("out/finished.jsonl").write_text("".join(json.dumps(entry) + "\n" for entry in old))
    with pytest.warns(UserWarning, match=r"made by swarmcbf 0\.1\.0"):
        assert sweep(3)[:2] == first


@pytest.mark.parametrize("name", ["swept.toml", "finished.jsonl", "runs.csv", "time.pdf"])
def test_a_new_sweep_replaces_no_file(name):
    Path("out").mkdir()
    Path("out", name).write_text("mine\n")
    with pytest.raises(swarmcbf.InputError, match=name):
        sweep()
    assert contents() == {name: b"mine\n"}


@pytest.mark.extended
def test_a_sweep_that_goes_on_replaces_only_its_own_files(pictures):
    first, own = sweep(), contents()
    for name in ("swept.toml", "runs.csv", "table.csv", "report.html", "time.png", "time.pdf"):
        if name.startswith("time"):
            Figure(figsize=(3.5, 2.3)).savefig(f"out/{name}", dpi=300)
        else:
            Path("out", name).write_text("mine\n")
        before = contents()
        with pytest.raises(swarmcbf.InputError, match=f"{name} would be replaced"):
            sweep(3)
        assert contents() == before
        Path("out", name).write_bytes(own[name])
    assert sweep(3)[:2] == first


def test_a_file_that_appears_during_a_sweep_stays():
    def writing(states):
        if Path("out").exists():
            Path("out/report.html").write_text("mine")
        return states[:, 2:]

    with pytest.raises(swarmcbf.InputError, match=r"report\.html would be replaced"):
        sweep(controller=writing)
    assert contents()["report.html"] == b"mine" and contents()["finished.jsonl"].count(b"\n") == 2


def test_earlier_results_give_way_only_to_a_run_without_an_error(without_plots):
    def interrupted(states):
        raise KeyboardInterrupt

    sweep()
    before = contents()
    with pytest.raises(swarmcbf.RunError, match=r"earlier results in out are kept.*weights\.txt"):
        sweep(controller=Policy, overwrite=True)
    with pytest.raises(KeyboardInterrupt):
        sweep(controller=interrupted, overwrite=True)
    assert contents() == before
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rows = sweep(vary={"controller": [Policy, None]}, overwrite=True)
    assert [bool(row["error"]) for row in rows] == [True, True, False, False]
    assert contents()["finished.jsonl"].count(b"\n") == 4
