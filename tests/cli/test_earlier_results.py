"""A command that is refused, or cannot write, leaves earlier results as they were."""

import resource
import signal

import pytest

from support.commands import swarmcbf
from support.lan import Loopback
from support.scenes import circle, save
from support.traces import read_plainly, robot_record, write_plainly

SHORT = circle(2, size=1.5, rounds=2) | {"dt": 0.1}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def files_up_to(size):
    """Like a full disk: a write fails."""

    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    return {"preexec_fn": limit}


@pytest.fixture
def earlier(tmp_path):
    (tmp_path / "out").mkdir()
    for name in ("summary.json", "trace.mcap", "report.html", "certificate.json", "worst-1.toml"):
        (tmp_path / "out" / name).write_text("earlier")
    before = contents(tmp_path / "out")
    yield "--out", "out", "--overwrite"
    assert contents(tmp_path / "out") == before and not (tmp_path / "runs").exists()


@pytest.mark.extended
def test_a_scenario_too_large_for_a_message(earlier, tmp_path):
    tables = circle(2)
    tables["robots"][0]["waypoints"] = [[0.1 * k + 0.01, 5.3] for k in range(60_000)]
    for options in (earlier, ()):
        assert "1 MiB" in swarmcbf("run", save(tables, tmp_path), *options, status=2).stderr


def test_agents_that_never_join(earlier, tmp_path):
    swarmcbf("coordinator", save(SHORT, tmp_path), "--bind", Loopback().coordinator, "--wait", 0.1, *earlier, status=3)


def test_a_plant_whose_first_frame_is_refused(earlier, tmp_path):
    (tmp_path / "lab.py").write_text(
        "import swarmcbf\n"
        "class Rig(swarmcbf.Plant):\n"
        "    def __init__(self, scenario): pass\n"
        "    def sense(self): return [1, 2, 3]\n"
        "    def apply(self, inputs, dt): pass\n"
        "    def stop(self): pass\n"
    )
    run = "run", save(SHORT, tmp_path), "--engine", "inline", "--plant", "lab.py:Rig"
    assert "must have the shape" in swarmcbf(*run, *earlier, status=3).stderr


def test_a_certificate_on_a_full_disk(earlier, tmp_path):
    said = swarmcbf("verify", save(SHORT, tmp_path), "--samples", 20, *earlier, status=3, **files_up_to(100)).stderr
    assert "cannot write to out/certificate.json: File too large" in said


def test_a_report_of_a_corrupt_trace(earlier, tmp_path):
    swarmcbf("run", save(SHORT, tmp_path), "--engine", "inline", "--out", "run", "--no-report")
    messages = read_plainly(tmp_path / "run/trace.mcap")
    robot_record(messages, 0, 3)["state"].pop()
    broken = write_plainly(tmp_path / "broken.mcap", messages)
    assert "corrupt" in swarmcbf("report", broken, "--step", 3, "--robot", 0, *earlier, status=2).stderr


def test_keys_on_a_full_disk(tmp_path):
    said = swarmcbf("keys", "paper-swap", status=2, **files_up_to(0)).stderr
    assert "cannot write to keys/coordinator.key: File too large" in said and not (tmp_path / "keys").exists()


@pytest.mark.extended
def test_another_runs_report_leaves_no_old_animation(tmp_path):
    swarmcbf("run", save(SHORT, tmp_path), "--engine", "inline", "--out", "run", "--no-report")
    for folder in ("run", "."):
        (tmp_path / folder / "animation.gif").write_text("earlier")
        swarmcbf("report", "run", "--out", folder, "--overwrite")
    assert (tmp_path / "run/animation.gif").exists() and not (tmp_path / "animation.gif").exists()
