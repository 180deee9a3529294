import contextlib
import http.client
import json
import re
import signal
import socket
import sys
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect

from support.browser import HOSTILE_NAME, picture
from support.commands import robots_of, started, steps_done, swarmcbf, until
from support.imperfect import MILD
from support.scenes import circle, save, scattered

ENDLESS = "--forever", "--no-report", "--no-trace", "--out", "out"
BUSY_ROOM = circle(4, size=6, method="stream") | {
    "name": HOSTILE_NAME,
    "dt": 0.05,
    "defaults": {"max_accel": 3, "max_speed": 1},
    "errors": MILD,
    "room": {"min": [-5, -5], "max": [5, 5]},
    "movers": [{"id": "visitor", "path": [[-4, 4], [4, 4]], "speed": 0.5}],
}


@contextlib.contextmanager
def watched(*arguments):
    with started("run", *arguments, *ENDLESS) as run:
        link = until(lambda: re.search(r"watch the run at (.*:(\d+)/)", run.stderr.readline()))
        yield run, link[1], int(link[2])


def ask(port, path="/", method="GET", host=None):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request(method, path, headers={"Host": host} if host else {})
    return connection.getresponse()


def events_of(response):
    return (json.loads(line[5:]) for line in response if line.startswith(b"data:"))


@pytest.mark.oldest
def test_it_is_read_only_on_loopback_and_checks_the_host(tmp_path):
    with watched("--watch", save(BUSY_ROOM, tmp_path), "--engine", "inline") as (run, _, port):
        assert [one.laddr.ip for one in run.net_connections() if one.status == psutil.CONN_LISTEN] == ["127.0.0.1"]
        assert b"<img src=x" not in ask(port).read() and ask(port, host="localhost:9").status == 200
        for host in ("example.org", f"localhost.example.org:{port}", "127.0.0.1@example.org"):
            assert [ask(port, path, host=host).status for path in ("/", "/frames")] == [403, 403]
        assert (ask(port, method="POST").status, ask(port, "/../scene.toml").status) == (501, 404)

        events = events_of(ask(port, "/frames"))
        first, second = next(events), next(events)
        assert first["frame"]["time"] < second["frame"]["time"] and len(first["frame"]["points"]) == 2 * (4 + 1 + 4)
        run.send_signal(signal.SIGINT)
        last = list(events)[-1]
        assert run.communicate()[0].startswith(last["headline"]) and last["end"]["figures"]


def queued_for(client):
    """The bytes that the server's end holds, which the client has not taken."""
    rows = (line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:])
    peer = f":{client.getsockname()[1]:04X}"
    return max((int(row[4][:8], 16) for row in rows if row[2].endswith(peer)), default=0)


def stream_from(port):
    """A browser that has left keeps its place until the next frame is due."""
    return until(lambda: (answer := ask(port, "/frames")).status == 200 and answer)


@pytest.mark.extended
@pytest.mark.skipif(sys.platform != "linux", reason="it reads the socket's queue in /proc")
def test_a_browser_that_stalls_or_leaves_holds_nothing_up(tmp_path):
    with watched(save(scattered(300, 0, method="admm"), tmp_path), "--engine", "inline", "--watch") as (run, _, port):
        with socket.socket() as stalled, socket.create_connection(("127.0.0.1", port)):
            stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
            stalled.connect(("127.0.0.1", port))
            stalled.sendall(b"GET /frames HTTP/1.1\r\nHost: localhost\r\n\r\n")
            for _ in range(6):
                with stream_from(port) as leaving:
                    assert next(events_of(leaving))["headline"].startswith("Live")
            events = events_of(stream_from(port))

            def is_stuck():
                before, times = queued_for(stalled), [next(events)["frame"]["time"] for _ in range(5)]
                return queued_for(stalled) == before > 0 and times[0] < times[-1]

            until(is_stuck)
            done = steps_done(tmp_path / "out")
            until(lambda: steps_done(tmp_path / "out") > done + 100)
            run.send_signal(signal.SIGINT)
            assert "Traceback" not in run.communicate()[1]
        assert json.loads((tmp_path / "out/summary.json").read_text())["ending"] == "stopped"


HEAD_ON = {
    "robots": [{"start": [x, 0], "velocity": [-x, 0], "goal": [-3 * x, 0]} for x in (-0.9, 0.9)],
    "defaults": {"max_accel": 0.1},
    "control": {"guard": False},
}


def test_a_collision_is_told_while_the_run_goes_on(tmp_path):
    with watched(save(HEAD_ON, tmp_path), "--engine", "inline", "--watch") as (run, _, port):
        event = next(event for event in events_of(ask(port, "/frames")) if event["frame"]["time"] > 2)
        assert event["failed"] and "FAILED: 1 pair(s) collided" in event["headline"] and event["end"] is None
        assert re.search(r"t = 0\.\d+ s: 1 pair\(s\) collided", run.stderr.readline())


@pytest.mark.extended
def test_a_browser_shows_a_collision_at_once(tmp_path, browse):
    with watched(save(HEAD_ON, tmp_path), "--engine", "inline", "--watch") as (_, url, _):
        page = browse(url)
        expect(page.locator("#verdict")).to_have_class("bad", timeout=60_000)
        expect(page.locator("h1")).to_contain_text(re.compile("Live.*collided"))


@pytest.mark.extended
def test_a_browser_shows_warnings_as_text_while_the_run_goes_on(tmp_path, browse):
    tables = circle(3, method="stream") | {"faults": {"input_loss": 0.33}, "notes": [HOSTILE_NAME]}
    with watched(save(tables, tmp_path), "--engine", "inline", "--watch") as (run, url, _):
        page = browse(url)
        expect(page.locator("#warnings")).to_contain_text("of the latest inputs were late", timeout=60_000)
        expect(page.locator("#warnings")).to_contain_text(HOSTILE_NAME)
        run.send_signal(signal.SIGINT)
        expect(page.locator("h1")).to_contain_text("of the inputs were late", timeout=60_000)
        expect(page.locator("#verdict")).to_have_class("doubtful")


def test_a_port_that_is_taken(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = swarmcbf("run", "door", "--watch", taken.getsockname()[1], "--out", "out", status=2)
    assert "cannot listen on port" in done.stderr and not (tmp_path / "out").exists()


@pytest.mark.extended
def test_a_browser_sees_robots_move_get_lost_and_finish(tmp_path, browse):
    first, *others = BUSY_ROOM["robots"]
    tables = BUSY_ROOM | {"robots": [first | {"waypoints": [[-2, -4], [2, -4]] * 50}, *others]}  # it keeps moving
    with watched(save(tables, tmp_path), "--realtime", "--watch") as (run, url, _):
        page = browse(url)
        page.wait_for_function("() => frames.length > 3", timeout=90_000)
        assert page.locator("#name").text_content() == HOSTILE_NAME
        before, place = picture(page), page.evaluate("frame.points[0]")
        page.wait_for_function("(x) => Math.abs(frame.points[0] - x) > 0.5", arg=place, timeout=90_000)
        assert picture(page) != before
        robots_of(run)["0"].kill()
        expect(page.locator("#status")).to_contain_text("1 lost", timeout=30_000)

        page.fill("#time", "1")
        clock = page.locator("#clock").text_content()
        expect(page.locator("#follow")).to_be_enabled()
        assert page.locator("#clock").text_content() == clock
        page.click("#follow")
        expect(page.locator("#clock")).not_to_have_text(clock)
        run.send_signal(signal.SIGINT)
        expect(page.locator("h1")).to_have_text(run.communicate()[0].splitlines()[0])
