import pytest
from PIL import Image
from playwright.sync_api import expect

from support.browser import HOSTILE_NAME, picture
from support.commands import swarmcbf
from support.scenes import circle, record, save

pytestmark = pytest.mark.usefixtures("pictures")


@pytest.mark.extended
def test_the_page_loads_plays_and_scrubs(tmp_path, browse):
    record(circle(4, rounds=5) | {"name": HOSTILE_NAME}, tmp_path / "run")
    swarmcbf("report", "run/trace.mcap")
    page = browse((tmp_path / "run/report.html").as_uri())
    expect(page.locator("h1")).to_have_text("OK: 4 of 4 robots arrived, none touched.")
    assert page.locator("#name").text_content() == HOSTILE_NAME
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 5

    start = picture(page)
    page.click("#play")
    page.wait_for_function("() => document.getElementById('time').value > 10")
    page.click("#play")
    assert picture(page) != start
    page.fill("#time", "100")
    expect(page.locator("#clock")).to_have_text("2.00 s")
    page.fill("#time", "0")
    assert picture(page) == start


@pytest.mark.extended
def test_the_player_shows_the_roadmap_and_who_waits(tmp_path, browse):
    swarmcbf("run", "door", "--engine", "inline", "--set", "duration=4", "--out", "run", status=1)
    page = browse((tmp_path / "run/report.html").as_uri())
    page.fill("#time", "60")
    expect(page.locator("#status")).to_contain_text("waiting")
    shown = picture(page)
    page.uncheck("#dispatch")
    assert picture(page) != shown


@pytest.mark.extended
def test_a_thousand_robots_without_a_trace(tmp_path, browse):
    swarmcbf("run", "crowd", "--engine", "inline", "--set", "duration=0.6", "--out", "run", status=1)
    assert not (tmp_path / "run/trace.mcap").exists()
    page = browse((tmp_path / "run/report.html").as_uri())
    expect(page.locator("#verdict")).to_contain_text("FAILED")
    page.fill("#time", "15")
    expect(page.locator("#status")).not_to_have_text("0 corrected by the guard, 0 lost or late")


@pytest.mark.extended
def test_the_animation_and_an_earlier_report(tmp_path):
    swarmcbf("run", save(circle(2), tmp_path), "--engine", "inline", "--no-report", "--out", "run")
    swarmcbf("report", "run", "--animate", "--out", "drawn", "--step", 5, "--robot", 1)
    with Image.open(tmp_path / "drawn/animation.gif") as animation:
        assert animation.n_frames > 40
    assert "--overwrite" in swarmcbf("report", "run", "--out", "drawn", status=2).stderr


@pytest.mark.extended
@pytest.mark.parametrize(("method", "is_drawn"), [("admm", True), ("stream", False)])
def test_rounds_that_were_asked_for_are_drawn_or_warned_of(tmp_path, method, is_drawn):
    record(circle(2, size=3, method=method) | {"duration": 1}, tmp_path / "run")
    said = swarmcbf("report", "run", "--robot", 1, status=1).stderr
    assert (tmp_path / "run/rounds.png").exists() == is_drawn and ("rounds.png is not drawn" in said) != is_drawn


@pytest.mark.extended
def test_the_exit_status_is_that_of_the_verdict(tmp_path):
    robots = [{"start": [-side, 0], "goal": [3 * side, 0], "velocity": [2 * side, 0]} for side in (1, -1)]
    scene = save({"robots": robots, "duration": 1}, tmp_path)
    swarmcbf("run", scene, "--onboard", "--engine", "inline", "--no-report", "--out", "run", status=1)
    assert "1 pair(s) collided" in swarmcbf("report", "run/robots", status=1).stdout
    assert (tmp_path / "run/robots/report.html").exists()


@pytest.mark.extended
def test_a_run_that_is_not_judged_is_no_success(tmp_path):
    scene = save({"robots": [{"start": [0, 0], "goal": [1, 0]}, {"start": [0, 3], "goal": [0, 3]}]}, tmp_path)
    swarmcbf("run", scene, "--onboard", "--engine", "inline", "--no-report", "--out", "run")
    assert swarmcbf("report", "run/robots/robot-0.1.mcap", status=1).stdout.startswith("NOT JUDGED")
