"""--control, its page, and the order command, against real runs."""

import contextlib
import json
import re
import signal
import socket

import pytest
from playwright.sync_api import expect

from support.browser import HOSTILE_NAME
from support.commands import document, started, swarmcbf, until
from support.console import CROWDED_VOLUME, LAB, ask, controlled, has_arrived, robots_at
from support.scenes import save

every_engine = pytest.mark.parametrize(
    "engine",
    [
        ("--engine", "inline"),
        ("--realtime",),
        ("--onboard", "--engine", "inline"),
        ("--onboard",),
    ],
    ids=["inline", "real-time", "on board, inline", "on board"],
)


@pytest.mark.extended
@every_engine
def test_the_order_command(tmp_path, engine):
    with controlled(tmp_path, *engine) as (run, link):
        assert swarmcbf("order", link, "hold").stdout == "Done: hold a, b, spare\n"
        swarmcbf("order", link, "goto", "a", -2, 1.5, -1.5)
        assert re.search(r"a +held +-2.00, -1.00 +It stays", swarmcbf("order", link).stdout)
        swarmcbf("order", link, "resume")
        assert "robot b is too near" in swarmcbf("order", link, "add", "spare", status=2).stderr
        assert "overlap an obstacle" in swarmcbf("order", link, "goto", "b", 0, 1, status=2).stderr
        assert [robot["status"] for robot in document("order", link)["robots"]][1:] == ["arrived", "absent"]
        swarmcbf("order", link, "remove", "b")
        swarmcbf("order", link, "add", "spare")
        until(lambda: has_arrived(link, "a", [-2, 1.5]) and has_arrived(link, "spare", [2, 1.5]))
        run.send_signal(signal.SIGINT)
        assert "Absent: robot b." in run.communicate()[0] and run.returncode == 0
    assert document("replay", "out")["identical"]
    swarmcbf("export", "out", "--out", "view.mcap")
    swarmcbf("report", "out", "--out", "drawn")
    assert "the run may be over" in swarmcbf("order", link, "hold", status=3).stderr


@pytest.mark.extended
@every_engine
def test_a_goal_whose_search_fails_is_refused_and_the_run_still_succeeds(tmp_path, engine):
    with controlled(tmp_path, *engine, tables=CROWDED_VOLUME | {"network": {"timeout": 30}}) as (run, link):
        until(lambda: has_arrived(link, "a", [1, 0, 0.6]))
        swarmcbf("order", link, "goto", "a", 0, 0, 0.6)
        until(lambda: has_arrived(link, "a", [0, 0, 0.6]))
        assert "past the limit of 8,000" in swarmcbf("order", link, "goto", "a", 3, 3, 0.6, status=2).stderr
        assert has_arrived(link, "a", [0, 0, 0.6])
        run.send_signal(signal.SIGINT)
        assert "OK: 1 of 1" in run.communicate()[0] and run.returncode == 0
    assert document("replay", "out")["identical"]


@pytest.mark.oldest
def test_bad_orders_are_refused_with_the_cause(tmp_path):
    with controlled(tmp_path, "--engine", "inline") as (_, link):
        refusals = {
            (link, "stop"): "Use one of: goto, cancel",
            (link, "hold", "c"): "there is no robot 'c'",
            (link, "hold", "a", "b"): "for one robot",
            (link, "hold", "a", 1): "only goto takes numbers",
            (link, "goto"): "goto needs a robot",
            (link, "goto", "a", 1): "X Y, and if you like a heading",
            (link, "goto", "a", 1, "nan"): "no finite number",
            (link, "goto", "a", 0, 1): "overlap an obstacle",
            (link, "goto", "a", 1, 0, 1e300): "heading is past the limit",
            (link.partition("#")[0], "hold"): "the secret is wrong",
            ("", "hold"): "LINK must be",
        }
        for arguments, words in refusals.items():
            assert words in swarmcbf("order", *arguments, status=2).stderr
        assert [robot["status"] for robot in robots_at(link).values()] == ["arrived", "arrived", "absent"]


def test_an_order_needs_the_secret_and_the_pages_own_origin(tmp_path):
    with controlled(tmp_path, "--engine", "inline") as (run, link):
        (origin, secret), hold = link.split("/#"), json.dumps({"verb": "hold"})
        assert len(secret) >= 22 and secret.encode() not in ask(link, "GET", "/")[1]
        assert {one.laddr.ip for one in run.net_connections()} == {"127.0.0.1"}
        good = {"Origin": origin, "Authorization": f"Bearer {secret}"}
        bad = [
            {"Origin": origin},
            {"Authorization": good["Authorization"]},
            good | {"Authorization": f"Bearer {secret[:-1]}"},
            *(good | {"Origin": other} for other in ("http://example.org", "null", "http://127.0.0.1:9")),
            good | {"Origin": "http://example.org", "Host": "example.org"},
        ]
        assert [ask(link, "POST", "/orders", hold, headers)[0] for headers in bad] == [403] * len(bad)
        garbled = [b"", b"[]", b"\xff", b'{"verb": 1}', b'{"verb": "hold", "robots": ["a"]}']
        assert [ask(link, "POST", "/orders", body, good)[0] for body in garbled] == [422] * len(garbled)
        assert robots_at(link)["a"]["status"] == "arrived"
        assert ask(link, "POST", "/orders", hold, good)[0] == 200 and robots_at(link)["a"]["status"] == "held"


def test_a_watched_run_takes_no_orders(tmp_path):
    with controlled(tmp_path, "--engine", "inline", flag="--watch") as (_, link):
        assert "start it with --control" in swarmcbf("order", link, "hold", status=2).stderr
        assert b"Hold all" not in ask(link, "GET", "/")[1] and document("order", link)["robots"][0]["id"] == "a"


@pytest.mark.extended
def test_a_coordinator_starts_without_the_agent_of_an_absent_robot(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    arguments = save(LAB, tmp_path), "--bind", address, "--control", "--forever", "--no-report", "--out", "out"
    with contextlib.ExitStack() as stack:
        run = stack.enter_context(started("coordinator", *arguments))
        link = until(lambda: re.search(r"watch the run at (\S+)", run.stderr.readline()))[1]
        for name in "ab":
            stack.enter_context(started("agent", "--id", name, "--coordinator", address))
        until(lambda: ask(link, "GET", "/robots")[0] == 200)
        swarmcbf("order", link, "goto", "b", 1, -1)
        until(lambda: has_arrived(link, "b", [1, -1]))
        swarmcbf("order", link, "add", "spare")
        assert robots_at(link)["spare"]["status"] == "lost"
        stack.enter_context(started("agent", "--id", "spare", "--coordinator", address))
        until(lambda: has_arrived(link, "spare", [2, 1.5]))


def pixel_of(page, place):
    box, (x, y) = page.locator("#world").bounding_box(), page.evaluate("(at) => viewports[0].project(at)", place)
    return box["x"] + x, box["y"] + y


@pytest.mark.extended
def test_a_browser_sends_a_robot_by_clicking_and_holds_and_resumes_all(tmp_path, browse):
    with controlled(tmp_path, "--engine", "inline") as (run, link):
        page = browse(link)
        statuses = page.locator("#robots td:nth-child(2)")
        expect(statuses).to_have_text(["arrived", "arrived", "absent"])
        expect(page.locator("#console")).to_contain_text("no emergency stop")
        assert page.locator("#name").text_content() == HOSTILE_NAME

        page.click("text=Hold all")
        expect(statuses).to_have_text(["held", "held", "absent"])
        page.mouse.click(*pixel_of(page, [-2, -1]))
        page.mouse.move(*pixel_of(page, [-2, 1]))
        page.mouse.down()
        page.mouse.move(*pixel_of(page, [-2.5, 1.5]), steps=3)
        page.mouse.up()
        expect(page.locator("#answer")).to_contain_text("Done: goto a")
        assert robots_at(link)["a"]["position"] == [-2, -1]
        page.click("text=Resume all")
        until(lambda: has_arrived(link, "a", [-2, 1]))
        page.wait_for_function("() => Math.abs(frame.headings[0] - 0.75 * Math.PI) < 0.15")

        page.evaluate("(name) => { run.ids[1] = name; }", "<img src=x onerror=alert(1)>")
        page.click("#robots tr:nth-child(2)")
        page.click("#console .one >> text=Hold")
        expect(page.locator("#answer")).to_contain_text("there is no robot '<img src=x onerror=alert(1)>'")
        assert page.locator("img").count() == 0
        run.send_signal(signal.SIGINT)
        expect(page.locator("#console")).to_have_count(0)


@pytest.mark.extended
@pytest.mark.parametrize("mode", [(), ("--onboard",)], ids=["coordinated", "on board"])
def test_a_click_that_is_refused_changes_nothing(tmp_path, browse, mode):
    with controlled(tmp_path, "--engine", "inline", *mode) as (run, link):
        page = browse(link.partition("#")[0])
        expect(page.locator("text=Hold all")).to_be_disabled()
        page.goto(link)  # as when the whole link is pasted over the first
        expect(page.locator("text=Hold all")).to_be_enabled()
        page.click("#robots tr:nth-child(2)")
        page.mouse.click(*pixel_of(page, [0, 1]))
        expect(page.locator("#answer")).to_contain_text("Refused: robot b keeps its goal. It cannot go to")
        page.wait_for_function("(then) => frame.time > then + 1", arg=page.evaluate("frame.time"))
        expect(page.locator("#robots td:nth-child(2)")).to_have_text(["arrived", "arrived", "absent"])
        run.send_signal(signal.SIGINT)
        assert run.communicate()[0].startswith("OK: 2 of") and run.returncode == 0


@pytest.mark.extended
def test_a_browser_sets_a_drones_height_in_the_side_view(tmp_path, browse):
    drones = {
        "robots": [{"id": "a", "start": [0, 1, 1], "goal": [0, 1, 1]}],
        "room": {"min": [-2, -2, 0], "max": [2, 2, 3]},
    }
    with controlled(tmp_path, "--engine", "inline", tables=drones) as (_, link):
        page = browse(link)
        page.click("#robots tr")
        x, y = page.evaluate("viewports[1].project([1, 0, 2])")
        page.click("#side", position={"x": x, "y": y})
        until(lambda: has_arrived(link, "a", [1, 1, 2]))
