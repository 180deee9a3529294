"""A command that is refused, or cannot write, leaves earlier results as they were."""

import base64
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from support.commands import files_up_to, swarmcbf
from support.lan import Loopback
from support.scenes import circle, save
from support.traces import read_plainly, robot_record, write_plainly
from swarmcbf import RunError, build_scenario, run

SHORT = circle(2, size=1.5, rounds=2) | {"dt": 0.1}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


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
    command = "run", save(SHORT, tmp_path), "--engine", "inline", "--plant", "lab.py:Rig"
    assert "must have the shape" in swarmcbf(*command, *earlier, status=3).stderr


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


def everything_in(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


@pytest.mark.parametrize("good_steps", [0, 5])
@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_a_controller_that_fails_at_once(good_steps, error, earlier):
    calls = iter(range(good_steps))

    def controller(states):
        if next(calls, None) is None:
            raise error
        return np.zeros((2, 2))

    with pytest.raises((RunError, KeyboardInterrupt)):
        run(build_scenario(SHORT), controller=controller, out="out", overwrite=True)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("duration", [0.3, 3])
def test_a_run_that_ends_replaces_the_earlier_results(tmp_path, duration):
    (tmp_path / "out").mkdir()
    for name in ("summary.json", "side.png", "notes.txt"):
        (tmp_path / "out" / name).write_text("earlier")
    run(build_scenario(SHORT | {"duration": duration}), out="out", overwrite=True)
    assert [name for name, content in contents(tmp_path / "out").items() if content == b"earlier"] == ["notes.txt"]


@pytest.mark.extended
@pytest.mark.parametrize("how", [["--engine", "inline"], ["--onboard"]])
def test_a_plant_that_fails_at_its_first_command(tmp_path, how):
    (tmp_path / "lab.py").write_text(
        "import swarmcbf\n"
        "class Rig(swarmcbf.Plant):\n"
        "    def __init__(self, scenario): self.states = [[*robot.start, 0, 0] for robot in scenario.robots]\n"
        "    def sense(self): return self.states\n"
        "    def apply(self, inputs, dt): raise OSError('no motors')\n"
        "    def stop(self): pass\n"
    )
    scene = save(SHORT, tmp_path)
    swarmcbf("run", scene, "--engine", "inline", "--onboard", "--out", "out", "--no-report")
    before = everything_in("out")
    said = swarmcbf("run", scene, *how, "--plant", "lab.py:Rig", "--out", "out", "--overwrite", status=3).stderr
    assert "no motors" in said and "written so far" not in said and everything_in("out") == before


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    run(build_scenario(SHORT), out=(folder := tmp_path_factory.mktemp("drawn")))
    return folder


@pytest.mark.extended
@pytest.mark.parametrize("name", ["side.png", "paths.png", "report.html", "animation.gif"])
def test_a_report_replaces_no_file_that_it_did_not_draw(drawn, name):
    Path(shutil.copytree(drawn, "out"), name).write_text("mine")
    before, options = everything_in("out"), ["--animate"] if name == "animation.gif" else []
    assert f"out/{name}" in swarmcbf("report", "out", *options, status=2).stderr
    assert everything_in("out") == before
    swarmcbf("report", "out", *options, "--overwrite")
    assert b"mine" not in contents(Path("out")).values()


@pytest.mark.extended
def test_a_report_is_drawn_again_over_our_own(drawn, pictures):
    shutil.copytree(drawn, "out")
    with Image.open("out/paths.png") as picture:  # as another release would have drawn it
        picture.rotate(90).save("other.png")
    old, new = (base64.b64encode(Path(name).read_bytes()) for name in ("out/paths.png", "other.png"))
    Path("out/report.html").write_bytes(Path("out/report.html").read_bytes().replace(old, new))
    Path("other.png").replace("out/paths.png")
    swarmcbf("report", "out", "--animate", "--step", 1)
    swarmcbf("report", "out", "--animate")
    assert Path("out/paths.png").read_bytes() == (drawn / "paths.png").read_bytes()


@pytest.mark.extended
@pytest.mark.parametrize("room", [0, 5000, 100])
def test_a_robot_with_a_full_disk_goes_on_without_a_trace(tmp_path, room):
    tables = {"robots": [{"id": "a", "start": [0, 0], "goal": [0.3, 0]}], "dt": 0.05}
    tables["onboard"] = {"witnesses": {"a": Loopback().coordinator}}
    done = swarmcbf("robot", save(tables, tmp_path), "--id", "a", **files_up_to(room))
    assert done.stderr.count("goes on without a trace") == 1 and done.stdout.startswith("OK: robot a has arrived")
    assert [path.stat().st_size for path in tmp_path.glob("runs/robots/*")] == ([room] if room > 100 else [])
