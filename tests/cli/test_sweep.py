"""swarmcbf sweep"""

import csv
import json
import shlex
import signal
from pathlib import Path

import pytest
from distributed import LocalCluster

from support import methods
from support.browser import HOSTILE_NAME
from support.commands import alive, document, started, swarmcbf, until
from support.pixels import save_map, two_rooms
from support.scenes import save

CROWD = {"dt": 0.1, "duration": 20, "generate": {"robots": 3}}
JOB = "--vary", "generate.robots=2,4", "--vary", "faults.loss=0,0.1", "--set", "control.method=admm", "--seeds", 4


def rows_in(folder):
    with Path(folder, "runs.csv").open(encoding="utf-8", newline="") as file:
        return [{key: row[key] for key in row if not key.startswith("step_time")} for row in csv.DictReader(file)]


def finished(folder):
    path = Path(folder, "finished.jsonl")
    return path.read_bytes().splitlines(keepends=True) if path.exists() else []


@pytest.mark.extended
def test_one_worker_two_a_cluster_and_a_killed_sweep_give_the_same_rows(tmp_path):
    save_map(two_rooms(), tmp_path)
    job = "sweep", save(CROWD | {"map": "lab.yaml", "defaults": {"radius": 0.15}}, tmp_path), *JOB
    swarmcbf(*job, "--workers", 1, "--out", "one")
    assert len(expected := rows_in("one")) == 16 == len({row["min_clearance"] + row["messages"] for row in expected})
    swarmcbf(*job, "--workers", 2, "--out", "two")
    with LocalCluster(n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        swarmcbf(*job, "--scheduler", cluster.scheduler_address, "--out", "cluster")
        assert cluster.scheduler.n_tasks >= 16
    with started(*job, "--workers", 2, "--out", "killed") as sweep:
        until(lambda: len(finished("killed")) >= 3)
        workers = sweep.children()
        sweep.kill()
        until(lambda: not any(map(alive, workers)))
    kept = finished("killed")
    assert len(kept) < 16 and all(row in expected for row in rows_in("killed"))
    assert f"{len(kept)} of 16 runs are in killed already" in swarmcbf(*job, "--out", "killed").stderr
    assert finished("killed")[: len(kept)] == kept and len(finished("killed")) == 16
    for folder in ("two", "cluster", "killed"):
        assert rows_in(folder) == expected
        assert Path(folder, "table.csv").read_bytes() == Path("one/table.csv").read_bytes()


@pytest.mark.extended
@pytest.mark.oldest
def test_ctrl_c_keeps_what_is_finished_and_says_how_to_go_on(tmp_path):
    with started("sweep", save(CROWD, tmp_path), "--seeds", 5000, "--workers", 2, "--out", "out") as sweep:
        until(lambda: finished("out"))
        workers = sweep.children()
        sweep.send_signal(signal.SIGINT)
        errors = sweep.communicate()[1]
        assert sweep.returncode == 130 and "repeat the command with --out out" in errors and "Traceback" not in errors
        until(lambda: not any(map(alive, workers)))
    assert len(rows_in("out")) == len(finished("out"))


@pytest.mark.extended
def test_the_printed_command_repeats_a_row(tmp_path):
    path = save(CROWD | {"duration": 2}, tmp_path, "my scene's.toml")
    vary = "--vary", "defaults.radius=0.2,0.3", "--vary", 'movers=[{id = "a b", path = [[0, 0], [1, 0]]}]'
    own = "--plugin", methods.__file__, "--set", "control.method=paper", "--set", "control.rounds=2", "--set", "seed=5"
    printed = swarmcbf("sweep", path, *vary, *own, "--seeds", 1, "--workers", 1, "--out", "out").stdout
    first = rows_in("out")[0]
    assert first["command"] in printed and first["seed"] == "5"
    again = document(*shlex.split(first["command"])[1:], "--no-report", status=1)
    assert (again["min_clearance"], again["messages"]) == (float(first["min_clearance"]), int(first["messages"]))


@pytest.mark.extended
def test_a_changed_controller_is_not_mixed_with_its_earlier_runs(tmp_path):
    job = (
        "sweep",
        save(CROWD | {"duration": 0.2}, tmp_path),
        "--controller",
        "mine.py:steer",
        "--seeds",
        1,
        "--out",
        "out",
    )
    Path("mine.py").write_text("def steer(states):\n    print('hello')\n    return states[:, 2:] * gain\n")
    assert document(*job, status=1)["errors"] == 1
    Path("mine.py").write_text(Path("mine.py").read_text() + "gain = 1\n")
    assert "your code has changed" in swarmcbf(*job, status=2).stderr
    assert document(*job, "--overwrite")["table"][0]["errors"] == 0


@pytest.mark.extended
def test_users_text_stays_text(tmp_path, browse):
    names = [HOSTILE_NAME, "=cmd|' /C calc'!A0", "\t@SUM(1)", '_-1,"2"\n+3']
    Path("mine.py").write_text(f"def steer(states):\n    raise ValueError({HOSTILE_NAME!r})\n")
    listed = ",".join(json.dumps(name, ensure_ascii=False) for name in names)
    job = "--vary", f"name={listed}", "--vary", "controller=swarmcbf,mine.py:steer", "--vary", "dt=0.1,0.05"
    path = save(CROWD | {"duration": 0.2}, tmp_path)
    done = swarmcbf("sweep", path, *job, "--seeds", 1, "--workers", 1, "--out", "out", status=1)
    assert "could not be made" not in done.stderr
    for name in ("runs.csv", "table.csv"):
        with Path("out", name).open(encoding="utf-8", newline="") as file:
            cells = list(csv.reader(file))
        assert len({len(row) for row in cells}) == 1 and [row[0] for row in cells[1:9:4]] == [names[0], f"'{names[1]}"]
        assert not [cell for row in cells for cell in row if cell.lstrip().startswith(tuple("=+@"))]
    assert f"name={json.dumps(names[1])}" in shlex.split(rows_in("out")[4]["command"])
    page = browse(Path("out/report.html").absolute().as_uri())
    assert page.locator("h1").inner_text() == HOSTILE_NAME and HOSTILE_NAME in page.locator(".warning").inner_text()
    assert page.locator("img").count() == 4


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--vary dt", "KEY=A,B"),
        ("--vary dt=0.1,,0.2", "KEY=A,B"),
        ("--vary dt=0.1 --vary dt=0.2", "given twice"),
        ("--out .", "already holds runs.csv"),
    ],
)
def test_bad_input(arguments, words):
    Path("runs.csv").write_text("mine")
    assert words in swarmcbf("sweep", "paper-swap", *arguments.split(), status=2).stderr
    assert [path.name for path in Path().iterdir()] == ["runs.csv"]
