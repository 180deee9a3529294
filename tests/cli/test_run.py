import csv
import json
import subprocess
import sys

import numpy as np
import pytest

from support.commands import document, swarmcbf
from support.scenes import PATIENT, circle, reference, reference_state, save

QUICK = ("--engine", "inline", "--no-report")


def test_a_run_writes_its_results(tmp_path, pictures):
    tables = circle(3, rounds=3) | PATIENT
    for robot, name in zip(tables["robots"], (40, 1, 7), strict=True):
        robot["id"] = name
    path = save(tables, tmp_path)
    summary = document("run", path, "--out", "processes")
    assert summary == json.loads((tmp_path / "processes/summary.json").read_text())
    assert (summary["format"], summary["robots"], summary["arrived"], summary["collisions"]) == (1, 3, 3, 0)
    assert (tmp_path / "processes/paths.png").read_bytes().startswith(b"\x89PNG")

    text = (tmp_path / "processes/trajectory.csv").read_text()
    header, *rows = csv.reader(text.splitlines())
    assert header == ["t", "robot", "x", "y", "vx", "vy", "ux", "uy"]
    assert [row[1] for row in rows] == ["40", "1", "7"] * (summary["steps"] + 1)
    p, v, u = np.split(np.array([row[2:] for row in rows], dtype=float).reshape(-1, 3, 6), 3, axis=2)
    np.testing.assert_allclose(p[1:], (p + v * 0.02 + u * 0.02**2 / 2)[:-1], rtol=0, atol=1e-14)
    assert not u[-1].any()

    assert "OK: 3 of 3 robots arrived, none touched." in swarmcbf("run", path, "--out", "inline", *QUICK).stdout
    assert (tmp_path / "inline/trajectory.csv").read_text() == text


def test_a_swarm_of_one(tmp_path):
    summary = document("run", save({"robots": [{"start": [0, 0], "goal": [1, 0]}]}, tmp_path), "--no-report")
    assert (summary["arrived"], summary["messages"], summary["min_clearance"]) == (1, 0, None)


@pytest.mark.extended
def test_an_earlier_run_is_replaced_only_on_request(tmp_path):
    short = ("run", "paper-swap", "--out", "here", *QUICK, "--set")
    swarmcbf(*short, "duration=0.1", status=1)
    (tmp_path / "here/notes.txt").write_text("mine")
    before = (tmp_path / "here/trajectory.csv").read_text()
    assert "--overwrite" in swarmcbf(*short, "duration=0.2", status=2).stderr
    assert (tmp_path / "here/trajectory.csv").read_text() == before
    swarmcbf(*short, "duration=0.2", "--overwrite", status=1)
    assert len((tmp_path / "here/trajectory.csv").read_text()) > len(before)
    assert (tmp_path / "here/notes.txt").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["paper-swap", "--set", "control.round=3"], "paper-swap: control.round: unknown key; did you mean 'rounds'"),
        (["paper-swap", "--set", "control.method=central"], "--engine inline"),
        (["big.toml"], "limit of 250 robot processes"),
        (["paper-swap", "--out", "big.toml"], "cannot write to big.toml"),
        (["."], "cannot be read"),
    ],
)
def test_bad_input_starts_nothing(tmp_path, arguments, words):
    save(circle(251), tmp_path, "big.toml")
    done = swarmcbf("run", *arguments, status=2)
    assert words in done.stderr and done.stderr.count("\n") == 1 and not done.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["big.toml"]


@pytest.mark.extended
def test_step_over_real_sockets_matches_the_reference(tmp_path):
    case = reference("steps")[-1]
    answer = document("step", save(reference_state(case), tmp_path))
    inputs = np.array([robot["u"] for robot in answer["robots"]])
    np.testing.assert_allclose(inputs, case["primal"]["u"], atol=1e-6)
    assert answer["rho_sum"] == pytest.approx(case["primal"]["rho_sum"], abs=1e-6)
    assert answer["cost"] == pytest.approx(((inputs - [robot["desired"] for robot in case["robots"]]) ** 2).sum())
    levels = [sum(row["a"] @ inputs[row["robot"]] + row["c"] for row in e["rows"]) for e in case["constraints"]]
    assert answer["worst_violation"] == pytest.approx(max(0, *levels), abs=1e-9)
    assert answer["rounds"] == 30


def test_step_says_why_it_has_no_good_answer(tmp_path):
    (tmp_path / "slip.py").write_text(
        "import swarmcbf\n\n@swarmcbf.register('slip')\nclass Slip(swarmcbf.Method):\n"
        "    def negotiate(self, problem):\n        yield problem.desird\n"
    )
    step = "step", save(reference_state(reference("steps")[-1]), tmp_path), "--engine", "inline", "--json"
    done = swarmcbf(*step, "--plugin", "slip.py", "--set", "control.method=slip", status=1)
    assert "desird" in done.stderr and "line 6 of slip.py" in done.stderr and json.loads(done.stdout)["solver_failures"]
    done = swarmcbf(*step, "--set", "control.rounds=converge", "--set", "control.max_rounds=12")
    assert "did not converge in 12 rounds" in done.stderr and json.loads(done.stdout)["converged"] is False


def test_a_plant_loads_nothing_of_the_coordinator():
    code = "import sys, swarmcbf; swarmcbf.Plant; print(*(name for name in sys.modules if 'swarmcbf.' in name))"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "swarmcbf.agents.plants" in loaded and "coordinator" not in loaded


def test_a_robot_process_loads_no_heavy_library():
    program = (
        "import sys, swarmcbf.agents.process.__main__, swarmcbf.agents.process.main_loop;"
        "ours = 'swarmcbf.coordinator', 'swarmcbf.agents.plants', 'swarmcbf.agents.tracking';"
        "print(*(m for m in sys.modules if m.startswith(('scipy', 'matplotlib', 'networkx', 'shapely', *ours))))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == []


@pytest.mark.extended
def test_paper_groups_talks_only_along_its_chains():
    swarmcbf("run", "paper-groups", "--set", "duration=0.1", "--no-report", "--out", "out", status=1)
    links = {"".join(sorted(event["from"] + event["to"])) for event in document("trace", "out")}
    assert links == {"12", "23", "14", "45", "56", "67", "78", "89"}
