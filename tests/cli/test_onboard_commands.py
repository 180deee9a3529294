"""`robot`, `coordinator --onboard` and `run --onboard`, as real processes on loopback."""

import json
import signal
import time
from pathlib import Path

import pytest
import tomli
import tomli_w
import zmq
from playwright.sync_api import expect

from support.browser import HOSTILE_NAME, picture
from support.commands import alive, document, reported, robots_of, started, steps_done, swarmcbf, until
from support.console import controlled, has_arrived, robots_at
from support.onboard_lan import OnboardLan
from support.onboard_schedules import membership_of
from support.scenes import circle, save
from swarmcbf.protocol.claims import Ask, Claim, Holdings, Life, Region
from swarmcbf.protocol.wire.keys import load_keys, make_keys
from swarmcbf.protocol.wire.onboard import Envelope, decode, encode

BODY = {"radius": 0.2, "max_speed": 1, "max_accel": 2}
SWAP = circle(3, size=3) | {"dt": 0.1, "defaults": BODY}
ROW = SWAP | {"robots": [{"start": [0, y], "goal": [0, y]} for y in (0, 2, 4, 6)]}
PAIR = ROW | {"robots": ROW["robots"][:2]}


def status_of(link, name):
    return robots_at(link).get(name, {}).get("status")


@pytest.mark.extended
@pytest.mark.oldest
def test_run_starts_it_all_and_leaves_nothing_behind(tmp_path, socket_folder):
    with started("run", save(SWAP, tmp_path), "--onboard", "--out", "out", "--no-report", "--json") as run:
        until(lambda: steps_done(Path("out")) > 0)
        children = run.children(recursive=True)
        printed, said = run.communicate()
    summary = json.loads(printed)
    assert summary["success"] and summary["onboard"]["unjudged"] == [] and 'the method is "stream"' in said
    assert len(children) >= 3 and not any(map(alive, children)) and not list(socket_folder.iterdir())
    assert document("replay", "out")["robot_steps"] > 3 * summary["steps"]
    assert document("report", "out", "--out", "drawn")["summary"] == summary
    assert len(Path("out/trajectory.csv").read_text().splitlines()) == 1 + 3 * (summary["steps"] + 1)


@pytest.mark.extended
def test_launched_robots_end_when_their_launcher_is_killed(tmp_path):
    with started("run", save(ROW, tmp_path), "--onboard", "--forever", "--out", "out") as run:
        until(lambda: steps_done(Path("out")) > 0)
        children = run.children(recursive=True)
        run.kill()
        until(lambda: not any(map(alive, children)))


def test_robots_start_in_any_order_and_finish_with_no_coordinator(tmp_path):
    with OnboardLan(SWAP, tmp_path, "012", keys=True) as lan:
        last = lan.robot(2)
        last.await_words("needs a majority of the witnesses, and has no answer from 0, 1")
        robots = [last, lan.robot(0), lan.robot(1)]
        assert all("has arrived" in robot.finish() for robot in robots)
        lan.assert_replays()
    assert document("report", "robots")["summary"]["success"]


@pytest.mark.extended
def test_a_coordinator_that_is_there_from_the_start_judges_it_all(tmp_path):
    with OnboardLan(SWAP | {"robots": SWAP["robots"][:2]}, tmp_path, ["0", "1", "coordinator"], keys=True) as lan:
        coordinator = lan.coordinator()
        coordinator.await_words("looking for the robots")
        robots = [lan.robot(0), lan.robot(1)]
        assert coordinator.finish().startswith("OK: 2 of 2") and all(robot.finish() for robot in robots)


@pytest.mark.extended
def test_orders_outlast_the_coordinator_and_the_robots_process(tmp_path):
    with OnboardLan(ROW, tmp_path, "012") as lan:
        robots = [lan.robot(number, "--forever") for number in range(4)]
        coordinator, link = lan.console()
        until(lambda: status_of(link, "3") == "arrived" and "may move" in robots[3].said)
        swarmcbf("order", link, "goto", 3, 2, 6)
        until(lambda: has_arrived(link, "3", [2, 6]))
        swarmcbf("order", link, "hold", 3)
        swarmcbf("order", link, "goto", 3, 4, 6)
        swarmcbf("order", link, "goto", 0, -7, 0)
        swarmcbf("order", link, "goto", 2, 0, 6)
        coordinator.process.kill()
        robots[3].process.kill()
        lan.robot(3, "--forever").await_words("may move")
        time.sleep(4)

        coordinator, link = lan.console()
        until(lambda: status_of(link, "3") == "held")
        assert robots_at(link)["3"]["position"][0] == pytest.approx(2, abs=0.15)
        swarmcbf("order", link, "resume")
        until(lambda: has_arrived(link, "3", [4, 6]) and has_arrived(link, "0", [-7, 0]))
        coordinator.process.send_signal(signal.SIGINT)
        assert coordinator.finish(status=1).startswith("NOT JUDGED: 4 of 4")
        assert reported("robots")["collisions"] == 0
        lan.assert_replays()


@pytest.mark.extended
def test_a_dead_robot_is_removed_and_added_again(tmp_path):
    with OnboardLan(ROW, tmp_path, "012") as lan:
        robots = [lan.robot(number, "--forever") for number in range(4)]
        _, link = lan.console()
        until(lambda: status_of(link, "3") == "arrived" and "may move" in robots[3].said)
        swarmcbf("order", link, "goto", 3, 1, 7)
        robots[3].process.kill()
        until(lambda: status_of(link, "3") == "lost")
        assert "has not confirmed" in swarmcbf("order", link, "goto", 3, 1, 6, status=3).stderr
        assert robots_at(link)["3"]["news_age"] > 4
        swarmcbf("order", link, "remove", 3)
        swarmcbf("order", link, "goto", 2, 0.2, 6.2)
        until(lambda: has_arrived(link, "2", [0.2, 6.2]) and status_of(link, "3") == "absent")
        swarmcbf("order", link, "goto", 2, 0, 4)
        lan.robot(3, "--forever").await_words("off the floor until it is added")
        until(lambda: has_arrived(link, "2", [0, 4]) and robots_at(link)["3"]["news_age"] < 1)
        swarmcbf("order", link, "add", 3)
        until(lambda: has_arrived(link, "3", [1, 7]))


@pytest.mark.extended
def test_a_second_process_and_another_scenario_are_refused(tmp_path):
    with OnboardLan(ROW, tmp_path, "012") as lan:
        robots = [lan.robot(number, "--forever") for number in range(4)]
        robots[3].await_words("may move")
        twin, other = lan.robot(3), lan.robot(3, "--set", "onboard.lease=2", "--set", "defaults.radius=0.1")
        twin.finish(status=2), other.finish(status=2)
        assert "another process is running as robot 3" in twin.said
        assert "in onboard.lease, and in the robots' sizes" in other.said
        robots[3].process.send_signal(signal.SIGINT)
        assert robots[3].finish().startswith("OK: robot 3 has arrived")


@pytest.mark.extended
def test_only_a_robots_own_key_gets_its_claim_stored(tmp_path):
    make_keys(tmp_path / "other", ["3"])
    with OnboardLan(ROW, tmp_path, "0", keys=True) as lan, zmq.Context() as context:
        witness, checksum = lan.robot(0, "--forever"), membership_of(tomli.loads(lan.path.read_text())).checksum
        witness.await_words("have not heard robot 1, 2, 3")

        def send(keys, sender, message):
            socket = lan.enter_context(context.socket(zmq.DEALER))
            socket.linger = 0
            if keys:
                socket.curve_publickey, socket.curve_secretkey = keys.public.encode(), keys.secret.encode()
                socket.curve_serverkey = load_keys(tmp_path / "keys", "0").public.encode()
            socket.connect(f"tcp://{lan.addresses['0']}")
            socket.send(encode(Envelope(sender, checksum, message)))
            with socket:
                return decode(socket.recv()).message if socket.poll(1500) else None

        def stored():
            holdings = until(lambda: send(load_keys(tmp_path / "keys", None), 4, Ask(0)))
            assert isinstance(holdings, Holdings)
            return next((claim.number for claim in holdings.claims if claim.robot == 3), 0)

        claim = Claim(3, Life(1, 1), 7, Region([0, 6], [0.1, 6.1]), [0, 6, 0, 0], [0, 0])
        robot_2 = load_keys(tmp_path / "keys", "2")
        for keys, sender in [(None, 3), (load_keys(tmp_path / "other", "3"), 3), (robot_2, 3), (robot_2, 2)]:
            assert send(keys, sender, claim) is None
        assert stored() == 0 and "a connection was refused" in witness.said
        send(load_keys(tmp_path / "keys", "3"), 3, claim)
        until(lambda: stored() == 7)


@pytest.mark.extended
def test_bad_starts_are_refused_with_the_cause(tmp_path):
    lan = OnboardLan(SWAP, tmp_path, "012", keys=True)
    old = tomli.loads((key := tmp_path / "keys/robot-0.key").read_text())
    key.write_text(tomli_w.dumps({name: value for name, value in old.items() if name != "robots"}))
    robot = "robot", lan.path, "--id", 0
    refusals = {
        ("robot", "paper-swap", "--id", 1): "need the address of each witness, here 1, 2, 3, 4, 5",
        ("coordinator", "paper-swap", "--onboard"): "need the address of each witness",
        ("robot", lan.path, "--id", 7): "there is no robot '7'",
        (*robot, *lan.keys): "make new keys",
        (*robot, "--set", "onboard.witnesses={0='127.0.0.1'}"): "onboard.witnesses.0: '127.0.0.1' is no address",
        (*robot, "--set", "onboard.witnesses={0='0.0.0.0:5600'}"): "nobody can connect",
        (*robot, "--bind", "0.0.0.0:0"): "needs keys",
        (*robot, "--set", "faults.loss=0.1"): "only the inline engine",
        (*robot, "--set", "movers=[{path=[[9,9]]}]"): "share no clock",
        (*robot, "--out", lan.path): "cannot write to",
        ("run", lan.path, "--onboard", "--engine", "inline", "--realtime"): "use --engine processes",
        ("run", lan.path, "--onboard", "--plant", "nowhere:Plant"): "robot 0 could not start",
        ("coordinator", lan.path, "--onboard", "--plant", "ros2"): "give it to swarmcbf robot",
        ("coordinator", lan.path, "--onboard", "--allow-missing"): "nobody waits for all",
        ("coordinator", lan.path): "Missing option '--bind'",
    }
    for arguments, words in refusals.items():
        assert words in swarmcbf(*arguments, status=2).stderr
    said = swarmcbf("coordinator", lan.path, "--onboard", "--wait", 0.5, "--out", "out", status=3).stderr
    assert "no robot has been heard" in said and not Path("out").exists()


@pytest.mark.extended
def test_only_a_run_that_starts_the_robots_replaces_their_traces(tmp_path):
    (theirs := Path("out/robots/robot-tb1.1.mcap")).parent.mkdir(parents=True)
    theirs.write_text("of a robot that was started by hand")
    run = "run", save(ROW, tmp_path), "--engine", "inline", "--out", "out", "--no-report", "--overwrite"
    swarmcbf(*run)
    with OnboardLan(ROW | {"duration": 3}, tmp_path, "0") as lan:
        lan.robot(0, "--forever")
        watching = "coordinator", lan.path, "--onboard", "--out", "out", "--no-report", "--overwrite"
        swarmcbf(*watching, status=1)
    assert theirs.exists()
    swarmcbf(*run, "--onboard")
    assert not theirs.exists()


PLANT = """
import json, pathlib, numpy as np, swarmcbf

class Plant(swarmcbf.Plant):
    def __init__(self, scenario):
        (self.robot,) = scenario.robots
        self.state, self.steps = np.array([[*self.robot.start, 0, 0]], dtype=float), 0

    def sense(self):
        return self.state

    def goals(self):
        return [[9.0, self.robot.start[1]]]

    def take_orders(self):
        return [("hold", "nobody")]

    def apply(self, inputs, dt):
        self.state = self.state + np.hstack([self.state[:, 2:] + inputs * dt / 2, inputs]) * dt
        if self.state[0, 2] > 0.5:
            pathlib.Path("moving").touch()

    def stop(self):
        pathlib.Path("stopped").write_text(json.dumps(self.state[0].tolist()))
"""


@pytest.mark.extended
def test_a_users_plant_holds_one_robot_and_is_braked_before_it_is_stopped(tmp_path):
    Path("lab.py").write_text(PLANT)
    with OnboardLan(PAIR | {"robots": [ROW["robots"][0] | {"present": False}, ROW["robots"][1]]}, tmp_path, "1") as lan:
        robot = lan.robot(1, "--plant", "lab.py:Plant")
        until(Path("moving").exists)
        robot.process.send_signal(signal.SIGTERM)
        robot.finish(status=130)
    x, y, *velocity = json.loads(Path("stopped").read_text())
    assert 0 < x < 8 and y == pytest.approx(2, abs=0.1) and velocity == pytest.approx([0, 0], abs=0.01)
    assert robot.said.count("there is no robot 'nobody'") == 1 and document("replay", "robots")["identical"]


FOLLOWERS = """
import pathlib, time, swarmcbf

class Plant(swarmcbf.Plant):
    def __init__(self, scenario):
        (robot,) = scenario.robots
        self.position, self.width = robot.start[:2], {"double_integrator": 4, "unicycle": 3}[robot.model]

    def sense(self):
        return [self.position]

    def sense_movers(self):
        return [[3 + 0.5 * abs(time.time() % 8 - 4), 3, 0, 0]]

    def follow(self, states, inputs, dt):
        assert states.shape == (1, self.width)
        self.position = states[0, :2] + (states[0, 2:] * dt if self.width == 4 else 0)

    def stop(self):
        pass
"""


@pytest.mark.extended
def test_run_gives_each_robot_of_a_mixed_fleet_a_plant_that_senses_people(tmp_path):
    Path("lab.py").write_text(FOLLOWERS)
    robots = [SWAP["robots"][0] | {"model": "unicycle", "max_speed": 0.5}, *SWAP["robots"][1:]]
    tables = SWAP | {"robots": robots, "defaults": BODY | {"tracking_error": 0.15}, "movers": [{"max_speed": 0.6}]}
    summary = document("run", save(tables, tmp_path), "--onboard", "--plant", "lab.py:Plant", "--out", "out")
    assert summary["arrived"] == 3 and summary["movers_too_fast"] == [] and document("replay", "out")["identical"]


@pytest.mark.extended
def test_a_misplaced_robot_is_driven_round_and_can_be_added(tmp_path):
    """Its witness is a machine that is never on the floor."""
    Path("lab.py").write_text(PLANT.replace("*self.robot.start, 0, 0", "1.5, 0.05, 0, 0").replace("9.0", "0.0"))
    robots = [*ROW["robots"][:2], ROW["robots"][2] | {"present": False}]
    with OnboardLan(ROW | {"robots": robots}, tmp_path, "2") as lan:
        lan.robot(2, "--forever"), lan.robot(0, "--forever")
        _, link = lan.console()
        lan.robot(1, "--plant", "lab.py:Plant", "--forever").await_words("warning: robot 1 stands. It is misplaced")
        until(lambda: status_of(link, "1") == "blocked")
        swarmcbf("order", link, "goto", 0, 3, 0)
        until(lambda: has_arrived(link, "0", [3, 0]))
        swarmcbf("order", link, "remove", 1)
        until(lambda: status_of(link, "1") == "absent")
        swarmcbf("order", link, "add", 1)
        until(lambda: has_arrived(link, "1", [0, 2]))
    summary = reported("robots")
    assert summary["collisions"] == 0 and summary["min_clearance"] < 0.5


@pytest.mark.extended
def test_a_second_process_leaves_the_body_to_the_first(tmp_path):
    Path("lab.py").write_text(PLANT)
    Path("twin.py").write_text(
        PLANT.replace("        self.state = self.state +", "        1 / 0\n        self.state +")
    )
    with OnboardLan(PAIR, tmp_path, "0") as lan:
        lan.robot(0, "--forever")
        lan.robot(1, "--plant", "lab.py:Plant", "--forever").await_words("may move")
        lan.robot(1, "--plant", "twin.py:Plant").finish(status=2)
        assert not Path("stopped").exists()


@pytest.mark.extended
@pytest.mark.oldest
def test_an_order_is_confirmed_only_once_the_witnesses_have_stored_it(tmp_path):
    with OnboardLan(PAIR, tmp_path, "0") as lan:
        witness, robot = lan.robot(0, "--forever"), lan.robot(1, "--forever")
        _, link = lan.console()
        until(lambda: "may move" in robot.said and status_of(link, "1") == "arrived")
        witness.process.suspend()
        assert "keeps sending it" in swarmcbf("order", link, "hold", 1, status=3).stderr
        robot.process.kill()
        lan.robot(1, "--forever")
        witness.process.resume()
        until(lambda: status_of(link, "1") == "held" and robots_at(link)["1"]["news_age"] < 0.5)


@pytest.mark.extended
def test_a_robot_that_is_paused_brakes_and_goes_on(tmp_path):
    with started("run", save(SWAP, tmp_path), "--onboard", "--out", "out", "--no-report", "--json") as run:
        until(lambda: steps_done(Path("out")) > 12)
        robot = robots_of(run)["0"]
        robot.suspend()
        time.sleep(0.5)
        robot.resume()
        summary = json.loads(run.communicate()[0])
    assert summary["success"] and summary["missed_inputs"] >= 3 and document("replay", "out")["identical"]


@pytest.mark.extended
def test_the_page_shows_claims_and_the_age_of_the_telemetry(tmp_path, browse):
    tables = ROW | {"name": HOSTILE_NAME, "faults": {"crashes": [{"robot": "3", "at": 1}]}}
    with controlled(tmp_path, "--onboard", "--engine", "inline", tables=tables) as (run, link):
        page = browse(link)
        expect(page.locator("#robots tr").nth(3)).to_contain_text("lost")
        until(lambda: page.evaluate("frame.ages[3] > 1 && frame.ages[0] < 0.5 && frame.claims[3].length > 2"))
        assert page.locator("#robots tr td:nth-child(4)").all_inner_texts()[3].endswith(" s")
        run.send_signal(signal.SIGINT)
        run.communicate()
    reported("out")
    page = browse((tmp_path / "out/report.html").as_uri())
    page.evaluate("current = 5; draw()")
    with_claims = picture(page)
    page.evaluate("frame.claims = []; draw()")
    assert picture(page) != with_claims
