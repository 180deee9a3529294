"""Robots on board over slow, lossy links, with bodies that another process simulates and judges."""

import json
import math
import os
import socket
import subprocess
import sys
import time

import pytest

from support.commands import reported, until
from support.onboard_lan import OnboardLan
from support.remote_bodies import asked
from support.scenes import ROOT
from support.wall_clock import WallClock
from swarmcbf.protocol.wire.keys import make_keys

RADIUS = 0.2
BODY = {"model": "differential_drive", "radius": RADIUS, "max_speed": 0.4, "max_accel": 1, "tracking_error": 0.1}


def ring():
    """Six swap across a circle. The seventh is put down outside it, and crosses it too."""
    robots = []
    for number, (turn, distance) in enumerate([*((k * math.pi / 3, 3) for k in range(6)), (0.5, 4.5)]):
        x, y = distance * math.cos(turn), distance * math.sin(turn)
        robots.append({"start": [x, y, turn - math.pi], "goal": [-x, -y], "present": number < 6})
    return {"dt": 0.05, "defaults": BODY, "robots": robots, "errors": {"delay": 0.02, "jitter": 0.02}, "duration": 200}


@pytest.mark.extended
@pytest.mark.alone
@pytest.mark.timeout(600)
def test_six_robots_and_every_kind_of_failure(tmp_path, namespaces, socket_folder, monkeypatch):
    network, tables, clock = namespaces(8), ring(), WallClock()
    for host in range(8):
        network.delay(host, 50, 5)  # 100 ms from host to host, each way
        network.drop_incoming(host, "numgen random mod 100 < 3")
    monkeypatch.setenv("BODIES", str(socket_folder / "bodies"))
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"), prepend=os.pathsep)
    make_keys(tmp_path / "other", list("0123456"))
    starts = {str(number): robot["start"] for number, robot in enumerate(tables["robots"])}
    plant = "--plant", "support.remote_bodies:Body"

    with OnboardLan(tables, tmp_path, "01234", network, keys=True) as lan, socket.socket(socket.AF_UNIX) as line:
        command = sys.executable, "-m", "support.remote_bodies", socket_folder / "bodies", json.dumps(starts), "1"
        lan.callback(lan.enter_context(subprocess.Popen(command)).kill)
        until(lambda: line.connect_ex(str(socket_folder / "bodies")) == 0)

        def travelled(name):
            return math.dist(asked(line, robot=name)[:2], starts[name][:2])

        robots, coordinator = [lan.robot(number, *plant) for number in range(6)], lan.coordinator()
        stranger = lan.robot(6, "--add", "--no-trace", *plant, keys=("--keys", tmp_path / "other"))
        until(lambda: min(map(travelled, "012345")) > 0.4)
        coordinator.process.kill()
        until(lambda: travelled("0") > 1.5)
        robots[0].process.kill()

        network.run("switch", "ip link set port2 down")
        time.sleep(5)
        network.run("switch", "ip link set port2 up")
        robots[1].await_words("stands. It needs a majority")
        robots[5].process.kill()
        robots[5] = lan.robot(5, *plant)

        assert travelled("6") == 0 and "may move" not in stranger.said and "has no answer" in stranger.said
        stranger.process.kill()
        robots.append(lan.robot(6, "--add", *plant))
        coordinator = lan.coordinator()
        statuses = [robot.process.wait() for robot in robots[1:]]
        said = [robot.finish(status) for robot, status in zip(robots[1:], statuses, strict=True)]
        world, verdict = asked(line), coordinator.finish(status=1)

    print(*said, verdict, f"least gap {world['least'] - 2 * RADIUS:.3f} m", sep="\n")
    goals = [robot["goal"] for robot in tables["robots"]]
    assert all(math.dist(world["poses"][str(k)][:2], goals[k]) < 0.12 for k in range(1, 7))
    assert world["least"] > 2 * RADIUS and "0" in lan.summary()["onboard"]["unjudged"]
    lan.assert_replays()
    merged = reported("robots")
    print(merged["onboard"], merged["missed_inputs"], merged["steps"], merged["tracking"])
    assert merged["collisions"] == 0 and merged["arrived"] == 6
    clock.require(not merged["strayed"] and merged["missed_inputs"] < 0.02 * 6 * merged["steps"], statuses)
