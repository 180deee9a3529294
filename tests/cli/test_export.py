"""Exported files, read with the stock MCAP and protobuf libraries."""

import csv
import subprocess
import sys
from collections import defaultdict

import numpy as np
import pytest
from body_scenes import crossing
from mcap.reader import make_reader
from mcap_protobuf.decoder import DecoderFactory

from support.commands import document, files_up_to, swarmcbf
from support.imperfect import MILD
from support.ramming import ROOM, VOLUME
from support.scenes import DATA, circle, record
from support.traces import read_plainly, write_plainly

WHEELED = {
    "robots": [{"id": "a b", "start": [-2, 0, 1], "goal": [2, 0]}, {"start": [2, 1, -2], "goal": [-2, 1]}],
    "defaults": {"model": "differential_drive"},
}
SCENES = {
    "room": WHEELED | ROOM,
    "references and movers": crossing(3, 2, 1) | {"errors": MILD},
    "volume": VOLUME | {"robots": [{"start": [0, 0, 0], "goal": [2, 1, 1], "half_height": 0.5}]},
}
TOPICS = {"room": ["room"], "references and movers": ["references", "movers"], "volume": ["room"]}


def read(path):
    topics = defaultdict(list)
    with path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        for schema, channel, message, decoded in reader.iter_decoded_messages():
            assert schema.name == ("foxglove.PosesInFrame" if channel.topic == "/poses" else "foxglove.SceneUpdate")
            topics[channel.topic].append((message.log_time / 1e9, decoded))
        return topics, next(reader.iter_metadata()).metadata


def xyz(vector):
    return [vector.x, vector.y, vector.z]


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("name", SCENES)
def test_the_trajectory_comes_back(name, tmp_path):
    record(SCENES[name] | {"dt": 0.05, "duration": 2}, tmp_path / "run")
    assert document("export", "run", "--out", "scene.mcap")["steps"] == 40
    topics, metadata = read(tmp_path / "scene.mcap")
    with (tmp_path / "run/trajectory.csv").open() as file:
        rows = list(csv.DictReader(file))
    poses = [(time, robot, pose) for time, message in topics["/poses"] for robot, pose in enumerate(message.poses)]
    spheres = [sphere for _, update in topics["/scene/robots"] for sphere in update.entities[0].spheres]
    for row, (time, robot, pose), sphere in zip(rows, poses, spheres, strict=True):
        assert (time, metadata[f"robot {robot}"]) == (pytest.approx(float(row["t"])), row["robot"])
        assert xyz(pose.position) == xyz(sphere.pose.position) == [float(row.get(axis, 0)) for axis in "xyz"]
        turn = 2 * np.arctan2(pose.orientation.z, pose.orientation.w) - float(row.get("heading", 0))
        assert np.cos(turn) == pytest.approx(1)
    assert set(topics) == {"/poses", *(f"/scene/{part}" for part in ("robots", "goals", *TOPICS[name]))}
    if name == "volume":
        ((_, update),) = topics["/scene/room"]
        (ball,), corners = update.entities[0].spheres, list(map(xyz, update.entities[0].triangles[0].points))
        assert xyz(spheres[0].size) == [0.6, 0.6, 1] and xyz(ball.pose.position) == pytest.approx([-4, 1, 0])
        assert np.linalg.norm(np.subtract(corners, [1.5, 1, 2.9]), axis=1).min() < 0.01


def test_a_released_trace(tmp_path):
    swarmcbf("export", DATA / "format-1/trace.mcap", "--out", "scene.mcap")
    assert len(read(tmp_path / "scene.mcap")[0]["/poses"]) > 1


@pytest.mark.extended
def test_nothing_is_lost(tmp_path):
    trace, out = record(circle(3) | {"duration": 3}, tmp_path / "run"), tmp_path / "scene.mcap"
    out.write_text("earlier")
    export = "export", "run", "--out"
    assert "--overwrite" in swarmcbf(*export, out, status=2).stderr
    assert "the trace itself" in swarmcbf(*export, trace, "--overwrite", status=2).stderr
    assert "a folder that exists" in swarmcbf(*export, "no/such.mcap", status=2).stderr
    other = record(circle(2) | {"duration": 0.1}, tmp_path / "run/other")
    assert "the trace of another run" in swarmcbf(*export, other, "--overwrite", status=2).stderr
    assert "must end in .mcap" in swarmcbf(*export, "run/summary.json", "--overwrite", status=2).stderr
    header_alone = write_plainly(tmp_path / "run/cut.mcap", read_plainly(trace)[:1])
    assert "nothing to export" in swarmcbf("export", header_alone, "--out", out, "--overwrite", status=2).stderr
    assert "cannot write to" in swarmcbf(*export, out, "--overwrite", status=3, **files_up_to(4000)).stderr
    assert out.read_text() == "earlier" and sorted(path.name for path in tmp_path.iterdir()) == ["run", "scene.mcap"]


def test_without_the_extra():
    code = "import sys; sys.modules['foxglove'] = None; from swarmcbf.cli.main import main; main()"
    done = subprocess.run([sys.executable, "-c", code, "export", "run", "--out", "x"], capture_output=True, check=False)
    assert done.returncode == 2 and b"pip install foxglove-sdk" in done.stderr
