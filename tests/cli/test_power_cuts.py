"""Real processes that are all killed at once, and started again; and a robot whose address changes."""

import json
import math
import signal
import time
from pathlib import Path

import pytest

from support.commands import swarmcbf, until
from support.console import has_arrived, robots_at
from support.onboard_lan import OnboardLan

pytestmark = pytest.mark.extended
BODY = {"radius": 0.2, "max_speed": 0.5, "max_accel": 2}
ROWS = {"dt": 0.1, "defaults": BODY, "robots": [{"start": [0, y], "goal": [0, y]} for y in (0, 2, 4, 6)]}


def place_of(link, name):
    return robots_at(link).get(name, {}).get("position") or [math.nan] * 2


def status_of(link, name):
    return robots_at(link).get(name, {}).get("status")


def kill(*running):
    for one in running:
        one.process.kill()
    for one in running:
        one.process.wait()


@pytest.mark.parametrize("state", [(), ("--state", "kept")], ids=["the user's folder", "a given folder"])
def test_a_fleet_that_is_killed_in_mid_run_goes_on_where_it_stands_and_a_held_robot_stays(tmp_path, state):
    with OnboardLan(ROWS, tmp_path, ["0", "1", "coordinator"], keys=True) as lan:
        robots = [lan.robot(number, "--forever", *state) for number in range(4)]
        coordinator, link = lan.console(*state)
        until(lambda: all("may move" in robot.said for robot in robots) and status_of(link, "3") == "arrived")
        swarmcbf("order", link, "remove", 3)
        for number in range(3):
            swarmcbf("order", link, "goto", number, 7, 2 * number)
        until(lambda: place_of(link, "2")[0] > 1)
        swarmcbf("order", link, "hold", 2)
        time.sleep(0.5)
        before = {name: place_of(link, name) for name in "012"}
        kill(*robots, coordinator)
        assert 1 < before["0"][0] < 6 and Path("kept/robot-2.json").exists() == bool(state)

        robots = [lan.robot(number, "--forever", *state) for number in (0, 1)]
        _, link = lan.console(*state)
        robots[0].await_words("have not heard robot 2[.]")
        assert 0 <= place_of(link, "0")[0] - before["0"][0] < 0.6 and "may move" not in robots[0].said
        robots.append(lan.robot(2, "--forever", *state))
        until(lambda: has_arrived(link, "0", [7, 0]) and has_arrived(link, "1", [7, 2]))
        assert status_of(link, "2") == "held" and place_of(link, "2") == pytest.approx(before["2"], abs=0.05)
        assert status_of(link, "3") == "absent" and not any("misplaced" in robot.said for robot in robots)
        swarmcbf("order", link, "resume", 2)
        until(lambda: has_arrived(link, "2", [7, 4]))
        lan.assert_replays()


def test_witnesses_without_their_files_wait_for_a_removed_robot_until_it_is_removed_again(tmp_path):
    with OnboardLan(ROWS | {"robots": ROWS["robots"][:2]}, tmp_path, "0") as lan:
        witness, gone = lan.robot(0, "--forever", "--state", "first"), lan.robot(1, "--forever")
        coordinator, link = lan.console()
        until(lambda: "may move" in gone.said and status_of(link, "1") == "arrived")
        swarmcbf("order", link, "remove", 1)
        kill(witness, gone)
        witness = lan.robot(0, "--forever", "--state", "second")
        witness.await_words("have not heard robot 1[.]")
        swarmcbf("order", link, "remove", 1)
        witness.await_words("may move")
        coordinator.process.send_signal(signal.SIGINT)
    assert json.loads(Path("second/robot-0.json").read_text())["witnessed"]["1"]["pose"] is None


@pytest.mark.alone
@pytest.mark.parametrize("mishap", ["a new address", "a witness's new address", "a firewall"])
def test_orders_reach_any_robot_that_has_a_lease(tmp_path, namespaces, mishap):
    network, number = namespaces(5), 2 if mishap == "a witness's new address" else 3
    host, name = number + 1, str(number)
    with OnboardLan(ROWS, tmp_path, "012", network, keys=True) as lan:
        robots = [lan.robot(robot, "--forever") for robot in range(4)]
        coordinator, link = lan.console()

        def order(*words):
            return swarmcbf("order", link, *words, prefix=network.prefix(0)).stdout

        def robot():
            return next((one for one in json.loads(order("--json"))["robots"] if one["id"] == name), {})

        until(lambda: "may move" in robots[number].said and robot().get("status") == "arrived")
        order("goto", name, 30, 2 * number)
        if mishap == "a firewall":
            network.drop_incoming(host, f"ip saddr {network.address(0)}")
        else:
            network.run(host, f"ip address del {network.address(host)}/24 dev eth0")
            network.run(host, "ip address add 10.77.0.99/24 dev eth0")
            until(lambda: robots[number].said.count("may move") == 2)
        then = robot()["position"][0]
        until(lambda: robot()["position"][0] > then + 1.5)
        order("hold", name)
        until(lambda: robot()["status"] == "held")
        time.sleep(2)
        held_at = robot()["position"]
        order("goto", name, held_at[0] - 1, 2 * number)
        time.sleep(1)
        assert robot()["position"] == pytest.approx(held_at, abs=0.01)
        order("resume", name)
        until(lambda: robot()["status"] == "arrived")
        coordinator.process.send_signal(signal.SIGINT)
        coordinator.process.wait()
    assert lan.summary()["dropped_messages"] == 0
