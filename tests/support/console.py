"""A run with --control, and what its page can be asked."""

import contextlib
import http.client
import json
import math
import re
import time

from support.browser import HOSTILE_NAME
from support.commands import started, until
from support.scenes import save

LAB = {
    "name": HOSTILE_NAME,
    "dt": 0.05,
    "defaults": {"model": "differential_drive", "radius": 0.2, "max_speed": 2, "max_accel": 4},
    "robots": [
        {"id": "a", "start": [-2, -1, 0], "goal": [-2, -1]},
        {"id": "b", "start": [2, -1, 0], "goal": [2, -1]},
        {"id": "spare", "start": [2, -1, 0], "goal": [2, 1.5], "present": False},
    ],
    "room": {"min": [-3, -2], "max": [3, 2]},
    "obstacles": [{"kind": "box", "centre": [0, 1], "size": [1, 1]}],
    "control": {"method": "admm"},
    "network": {"timeout": 30},
}
# Its obstacles have more points on their edges than a route may bend round.
CROWDED_VOLUME = {
    "dt": 0.05,
    "room": {"min": [-2, -2, 0], "max": [27, 27, 3]},
    "obstacles": [
        {"kind": "box", "centre": [2 + 2 * (k // 12), 2 + 2 * (k % 12), 0.5], "size": [0.5, 0.5, 1 + k % 40 / 25]}
        for k in range(144)
    ],
    "robots": [{"id": "a", "start": [0, 0, 0.6], "goal": [1, 0, 0.6]}],
}


@contextlib.contextmanager
def controlled(folder, *arguments, tables=LAB, flag="--control"):
    with started("run", flag, save(tables, folder), *arguments, "--forever", "--no-report", "--out", "out") as run:
        link = until(lambda: re.search(r"watch the run at (\S+)", run.stderr.readline()))[1]
        until(lambda: ask(link, "GET", "/robots")[0] == 200)
        yield run, link


def ask(link, method, path, body=None, headers=None):
    connection = http.client.HTTPConnection(link.split("/")[2], timeout=60)
    connection.request(method, path, body, headers or {})
    response = connection.getresponse()
    return response.status, response.read()


def robots_at(link):
    time.sleep(0.04)  # tests ask in a loop, which would take a quarter of a core
    status, body = ask(link, "GET", "/robots")
    return {robot["id"]: robot for robot in json.loads(body)["robots"]} if status == 200 else {}


def has_arrived(link, name, place):
    robot = robots_at(link)[name]
    return robot["status"] == "arrived" and math.dist(robot["position"], place) < 0.15
