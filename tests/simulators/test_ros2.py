"""The manual's ROS 2 fleets, over real ROS 2, judged by the simulators' own states."""

import contextlib
import json
import platform
import re
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import tomli
import tomli_w

from support import ros2
from support.commands import document, reported, swarmcbf, until
from support.manual import examples, page_named, save_files_of
from support.pixels import Pixels
from support.wall_clock import WallClock

pytestmark = [
    pytest.mark.extended,
    pytest.mark.alone,
    pytest.mark.timeout(1200),
    pytest.mark.skipif((sys.platform, platform.machine()) != ("linux", "x86_64"), reason="ROS 2's wheels are for that"),
]
QUIET = "--no-report", "--out", "out"


@pytest.fixture
def lab(tmp_path):
    with contextlib.ExitStack() as stack:
        try:
            lab = stack.enter_context(ros2.Lab())
        except PermissionError as error:
            pytest.skip(f"making a network namespace needs root: {error}")
        ros2.install(tmp_path)
        for page in ("walkthrough.md", "ros2.md"):
            save_files_of(page, tmp_path)
        yield lab


def fleet_of(name):
    """The fleet's settings, and the goals."""
    tables = tomli.loads(Path(name).read_text())
    ids, starts, goals = ([robot[key] for robot in tables["robots"]] for key in ("id", "start", "goal"))
    return {"ids": ids, "starts": starts, "command_type": tables["ros2"]["command_type"]}, np.array(goals, dtype=float)


def command_in(page, number=0, robot="tb1"):
    codes = [code for language, _, code in examples(page_named(page)) if language == "sh ros2"]
    return "bash", "-c", codes[number].replace("--id tb1", f"--id {robot}")


def all_at(goals, within=0.12):
    return lambda account: (
        np.linalg.norm(np.array(account["positions"])[:, : goals.shape[1]] - goals, axis=1).max() < within
    )


def stderr_of(*commands):
    """Once they have ended. Python's own status after a traceback is that of a failed verdict."""
    said = "".join(command.communicate()[1] for command in commands)
    assert "Traceback" not in said, said
    return said


def for_seconds(fleet, seconds, command):
    end = fleet.ask()["time"] + seconds
    fleet.await_account(lambda account: account["time"] > end, command)


@pytest.mark.parametrize(
    ("command_type", "changes"), [("twist_stamped", {}), ("twist", {"state": "pose", "best_effort": True, "every": 2})]
)
def test_four_turtlebots(lab, command_type, changes):
    settings, goals = fleet_of("lab.toml")
    fleet, command = lab.fleet(**settings | changes | {"command_type": command_type}), command_in("walkthrough.md")
    if changes:
        command = *command[:2], command[2].strip() + " --set ros2.command_type=twist --set 'ros2.state=/{id}/pose'"
    run = lab.start(*command)

    fleet.await_account(lambda account: abs(account["positions"][1][1]) < 0.8, run)
    fleet.ask(muted=[1])
    for_seconds(fleet, 2, run)
    assert np.abs(fleet.ask()["commands"][1]).max() < 0.03
    fleet.ask(muted=[])
    fleet.await_account(all_at(goals), run)

    fleet.ask(goals=[[0, "map", [1.5, 1, 0], 2.0], [2, "odom", [0, 0, 0], 0]])
    goals[0] = 1.5, 1
    fleet.await_account(lambda account: all_at(goals)(account) and abs(account["headings"][0] - 2) < 0.15, run)

    fleet.ask(goals=[[0, "map", [3, 3, 0], 0]])
    fleet.await_account(lambda account: account["commands"][0][0] > 0.15, run)
    run.send_signal(signal.SIGINT)
    said = run.communicate()[1]
    for_seconds(fleet, 0.2, lab.start("sleep", 60))
    account, summary = fleet.ask(), json.loads(Path("real/summary.json").read_text())
    assert account["commands"] == [[0, 0]] * 4 and account["least"] > 2 * 0.11
    assert (summary["ending"], summary["collisions"], run.returncode) == ("stopped", 0, 1) and "tb2" in summary[
        "strayed"
    ]
    assert "robot tb2 has strayed: it is not seen" in said and "robot tb2 resumes" in said
    assert "/tb3/goal_pose is ignored: it is in the frame 'odom'" in said and "Traceback" not in said
    assert document("replay", "real")["identical"]
    print(f"least distance {account['least']:.3f} m; strayed {summary['strayed']}; {summary['tracking']}")


def test_an_operator_adds_holds_and_removes_turtlebots(lab):
    settings, goals = fleet_of("lab.toml")
    fleet = lab.fleet(**settings)
    fleet.ask(muted=[3])
    arguments = "--plant", "ros2", "--control", "--forever", "--set", "robots.3.present=false"
    run = lab.start("swarmcbf", "run", "lab.toml", *arguments, *QUIET)
    link = until(lambda: re.search(r"watch the run at (\S+)", run.stderr.readline()))[1]

    def order(*words):
        command = lab.start("swarmcbf", "order", link, *words)
        said = command.communicate()
        assert command.returncode == 0, said

    fleet.await_account(lambda account: account["commands"][0][0] > 0.1, run)
    order("hold")
    for_seconds(fleet, 1.5, run)
    assert np.abs(fleet.ask()["commands"]).max() < 0.03
    fleet.ask(muted=[])
    order("add", "tb4")
    order("resume")
    fleet.await_account(all_at(goals), run)
    order("remove", "tb1")
    fleet.ask(muted=[0])
    for_seconds(fleet, 1.5, run)
    assert fleet.ask()["commands"][0] == [0, 0]
    run.send_signal(signal.SIGINT)
    run.communicate()
    summary = json.loads(Path("out/summary.json").read_text())
    assert (summary["status"]["tb1"], summary["collisions"]) == ("absent", 0) and fleet.ask()["least"] > 2 * 0.11


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP, signal.SIGTSTP])
def test_other_endings_stop_the_robots_too(lab, ending):
    fleet, run = (
        lab.fleet(**fleet_of("lab.toml")[0]),
        lab.start("swarmcbf", "run", "lab.toml", "--plant", "ros2", *QUIET),
    )
    fleet.await_account(lambda account: min(speed for speed, _ in account["commands"]) > 0.1, run)
    run.send_signal(ending)
    assert run.wait() == 130
    until(lambda: fleet.ask()["commands"] == [[0, 0]] * 4, 5)


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({"muted": [1, 3]}, 3, "no pose has come on /tb2/odom, /tb4/odom. Check"),
        ({"command": "cmd_vel_nav"}, 3, "no robot listens on /tb1/cmd_vel, /tb2/cmd_vel"),
        ({"command_type": "twist"}, 2, 'not as geometry_msgs/msg/TwistStamped; set it to "twist"'),
        ({"frames": ["map", "/map", "tb3/odom", "map"]}, 2, "/tb3/odom is in 'tb3/odom'"),
        ({"starts": [[0, 0, 0]] * 4}, 2, "tb1 is at [0.0, 0.0], not [-1.0, 0.0]"),
    ],
)  # fmt: skip
def test_a_fleet_that_does_not_fit_is_refused_before_anything_moves(lab, changes, status, words):
    fleet = lab.fleet(**fleet_of("lab.toml")[0] | changes)
    wait = 10 if status == 3 else 60  # only those run out
    run = lab.start("swarmcbf", "run", "lab.toml", "--plant", "ros2", "--set", f"ros2.wait={wait}", *QUIET)
    said = run.communicate()[1]
    assert (run.returncode, words in said, "Traceback" in said) == (status, True, False), said
    assert fleet.ask()["largest"] == 0 and not Path("out").exists()


def test_a_recorder_does_not_hide_a_robot_that_takes_another_type(lab):
    settings = fleet_of("lab.toml")[0]
    lab.fleet(**settings | {"command_type": "twist"})
    lab.fleet(**settings, muted=[0, 1, 2, 3])
    run = lab.start("swarmcbf", "run", "lab.toml", "--plant", "ros2", "--set", "duration=0.5", *QUIET)
    said = run.communicate()[1]
    assert re.search(r'/tb1/cmd_vel is read as .*set it to "twist".*if that is the robot', said), said


@pytest.mark.parametrize("offset", [-180, 180])
def test_robots_whose_clocks_differ_drive_and_time_out(lab, offset):
    settings, goals = fleet_of("lab.toml")
    fleet = lab.fleet(**settings, clock_offset=offset, timeout=0.5)
    clock, run = WallClock(), lab.start("swarmcbf", "run", "lab.toml", "--plant", "ros2", "--forever", *QUIET)
    fleet.await_account(all_at(goals), run, seconds=60)
    fleet.ask(goals=[[robot, "map", [*(3 * goal), 0], 0] for robot, goal in enumerate(goals)])
    fleet.await_account(lambda account: min(speed for speed, _ in account["commands"]) > 0.1, run)
    run.kill()
    killed = fleet.ask()
    for_seconds(fleet, 1.5, lab.start("sleep", 60))
    account = fleet.ask()
    assert account["commands"] == [[0, 0]] * 4 and account["least"] > 2 * 0.11
    blind = np.linalg.norm(np.subtract(account["positions"], killed["positions"]), axis=1).max()
    print(f"they drove on for {blind:.3f} m")
    said = stderr_of(run)
    assert run.returncode == -signal.SIGKILL, said
    clock.require("strayed" not in said, statuses=[])


def test_other_nodes_on_our_topics_are_named(lab):
    fleet = lab.fleet(**fleet_of("lab.toml")[0])
    fleet.ask(other_nodes=[["velocity_smoother", "/tb1/cmd_vel", True], ["bt_navigator", "/tb2/goal_pose", False]])
    run = lab.start("swarmcbf", "run", "lab.toml", "--plant", "ros2", "--forever", *QUIET)
    fleet.await_account(lambda account: account["largest"] > 0.1, run)
    fleet.ask(other_nodes=[["teleop", "/tb3/cmd_vel", True]])
    for_seconds(fleet, 4, run)
    run.send_signal(signal.SIGINT)
    assert sorted(re.findall(r"warning: (\S+) also (\w+) on (\S+)\.", run.communicate()[1])) == [
        ("/bt_navigator", "listens", "/tb2/goal_pose"),
        ("/teleop", "publishes", "/tb3/cmd_vel"),
        ("/velocity_smoother", "publishes", "/tb1/cmd_vel"),
    ]


def drones(lab, name, **options):
    return lab.fleet(**fleet_of(name)[0], state="pose", command="cmd_full_state", every=5, **options)


def settled(fleet, lab):
    fleet.await_account(
        lambda account: {"landed", "hovering", "locked"} >= set(account["modes"]), lab.start("sleep", 60)
    )
    return fleet.ask()


def test_two_crazyflies_swap_and_land(lab):
    fleet, goals = drones(lab, "drones.toml"), fleet_of("drones.toml")[1]
    clock, run = WallClock(), lab.start(*command_in("ros2.md"))
    said = stderr_of(run)
    account, summary = settled(fleet, lab), json.loads(Path("flight/summary.json").read_text())
    assert (summary["arrived"], summary["collisions"]) == (2, 0) and "stops its motors" not in said, said
    assert account["modes"] == ["landed"] * 2 and all_at(goals * [1, 1, 0], 0.15)(account)
    assert account["least"] > 2 * 0.066 and min(account["heard"]) > 100
    print(f"least distance {account['least']:.3f} m; {summary['tracking']}; lateness {account['late']:.2f} s")
    clock.require(not summary["strayed"], [run.returncode], simulator_fell_behind=account["late"] > 0.1)


def test_imported_brushless_drones_are_armed_and_land_after_ctrl_c(lab):
    robots = {f"cf{k}": {"enabled": True, "initial_position": [0, k / 2, 0]} for k in (1, 2)}
    Path("crazyflies.yaml").write_text(json.dumps({"robots": robots}))
    Path("imported.toml").write_text(swarmcbf("new", "--from", "crazyflies.yaml").stdout)
    fleet = drones(lab, "imported.toml", needs_arming=True)
    run = lab.start("swarmcbf", "run", "imported.toml", "--plant", "ros2", *QUIET)
    fleet.await_account(lambda account: min(z for *_, z in account["positions"]) > 0.5, run)
    run.send_signal(signal.SIGINT)
    assert run.wait() == 130
    account = settled(fleet, lab)
    assert account["modes"] == ["landed"] * 2 and max(z for *_, z in account["positions"]) < 0.1


def test_a_drone_above_another_hovers_instead(lab):
    Path("stack.toml").write_text(Path("drones.toml").read_text().replace("goal = [-1, 0, 1]", "goal = [1, 0, 2]"))
    fleet = drones(lab, "stack.toml")
    said = lab.start("swarmcbf", "run", "stack.toml", "--plant", "ros2", *QUIET).communicate()[1]
    assert settled(fleet, lab)["modes"] == ["landed", "hovering"] and "cf2 cannot land straight down" in said, said


def test_without_crazyswarms_services_it_warns_that_drones_will_fall(lab):
    fleet = drones(lab, "drones.toml", services=False)
    run = lab.start("swarmcbf", "run", "drones.toml", "--plant", "ros2", "--set", "duration=1", *QUIET)
    assert re.search("no services .* for cf1, cf2.*stops its motors", run.communicate()[1])
    assert settled(fleet, lab)["modes"] == ["locked"] * 2


def require_no_stray(clock, account, summary, robots):
    """One process simulates all bases. If it pauses, as it may while a late robot connects, all are right to stray."""
    statuses = [robot.returncode for robot in robots]
    clock.require(not summary["strayed"], statuses, simulator_fell_behind=account["pause"] > 0.2)


def test_four_turtlebots_on_board_with_no_coordinator(lab):
    settings, goals = fleet_of("lab.toml")
    witnesses = "".join(f'{name} = "127.0.0.1:{5601 + k}"\n' for k, name in enumerate(settings["ids"][:3]))
    Path("lab.toml").write_text(Path("lab.toml").read_text() + f"[onboard.witnesses]\n{witnesses}")
    fleet, clock = lab.fleet(**settings), WallClock()
    robots = [lab.start("swarmcbf", "robot", "lab.toml", "--id", name, "--plant", "ros2") for name in settings["ids"]]
    said = stderr_of(*robots)
    account, summary = fleet.ask(), reported("runs/robots")
    print(
        f"least distance {account['least']:.3f} m in {summary['time']} s; {summary['tracking']}; {summary['onboard']}"
    )
    assert all_at(goals)(account) and account["least"] > 2 * 0.11 and account["commands"] == [[0, 0]] * 4, said
    assert document("replay", "runs/robots")["identical"]
    assert (summary["arrived"], summary["collisions"]) == (4, 0)  # one that starts late is not judged until then
    require_no_stray(clock, account, summary, robots)


def test_four_localised_turtlebots_on_board_take_turns_at_a_door(lab):
    settings, goals = fleet_of("building.toml")
    fleet, clock = lab.fleet(**settings, has_nav2=True), WallClock()
    coordinator = lab.start(*command_in("walkthrough.md", 2))
    robots = [lab.start(*command_in("walkthrough.md", 1, name)) for name in settings["ids"]]
    said = stderr_of(*robots, coordinator)
    assert coordinator.returncode in (0, 1), said  # it cannot judge what it has not heard
    account, summary = fleet.ask(path=True), reported("runs/robots")
    gap = Pixels("floor.yaml").least_gap(np.array(account["path"]), 0.11)
    print(f"least distance {account['least']:.3f} m, {gap:.3f} m from walls, in {summary['time']} s")
    print(f"jumps {account['jumps']}; {summary['tracking']}; strayed {summary['strayed']}")
    assert all_at(goals, 0.2)(account) and account["least"] > 2 * 0.11 and gap > 0, said
    assert min(account["jumps"]) > 0.07 and document("replay", "runs/robots")["identical"]
    require_no_stray(clock, account, summary, robots)


def test_a_base_with_an_ekf_is_found_by_tf_and_not_by_its_wheels(lab):
    tables = tomli.loads(Path("building.toml").read_text())
    starts, goals = [[-1.5, -1.3, np.pi / 2], [1.5, 0.8, -np.pi / 2]], np.array([[-1.5, 0.5], [1.5, -1.0]])
    robots = zip(("tb1", "tb2"), starts, goals.tolist(), strict=True)
    tables["robots"] = [{"id": name, "start": start, "goal": goal} for name, start, goal in robots]
    del tables["onboard"]
    Path("building.toml").write_text(tomli_w.dumps(tables))
    fleet = lab.fleet(ids=["tb1", "tb2"], starts=starts, command_type="twist_stamped", has_nav2=True, has_ekf=True)
    said = lab.start("swarmcbf", "run", "building.toml", "--plant", "ros2", *QUIET).communicate()
    account = fleet.ask()
    print(f"off their goals by {np.linalg.norm(np.array(account['positions'])[:, :2] - goals, axis=1)} m", *said)
    assert all_at(goals, 0.2)(account) and document("replay", "out")["identical"], said


def test_a_localiser_that_is_missing_is_named_and_one_that_falls_silent_stops_its_robot(lab):
    fleet = lab.fleet(**fleet_of("building.toml")[0], has_nav2=True)
    fleet.ask(unlocalised=[1])
    command = "swarmcbf", "run", "building.toml", "--plant", "ros2", *QUIET
    said = lab.start(*command, "--set", "ros2.wait=4").communicate()[1]
    assert "no transform has come on /tb2/tf, from 'map' to 'tb2/odom'" in said, said

    fleet.ask(unlocalised=[])
    run = lab.start(*command)
    fleet.await_account(lambda account: max(speed for speed, _ in account["commands"]) > 0.15, run)
    fleet.ask(unlocalised=[0, 1, 2, 3])
    for_seconds(fleet, 3, run)
    assert np.abs(fleet.ask()["commands"]).max() < 0.03
    fleet.ask(unlocalised=[])
    fleet.await_account(lambda account: max(speed for speed, _ in account["commands"]) > 0.15, run)
    run.send_signal(signal.SIGINT)
    said = run.communicate()[1]
    assert (
        "robot tb1 is not localised" in said
        and "robot tb1 has strayed" in said
        and document("replay", "out")["identical"]
    )


@pytest.mark.parametrize("is_onboard", [True, False])
def test_two_behind_nav2_pass_each_other_and_stop_when_it_does(lab, is_onboard):
    tables = tomli.loads(Path("building.toml").read_text())
    starts = [[-1.5, -1.3, np.pi / 2], [-1.5, 0.8, -np.pi / 2]]
    tables["robots"] = [{"id": name, "start": start} for name, start in zip(("tb1", "tb2"), starts, strict=True)]
    tables["onboard"]["witnesses"].pop("tb3")
    Path("building.toml").write_text(tomli_w.dumps(tables))
    fleet, clock = (
        lab.fleet(ids=["tb1", "tb2"], starts=starts, command_type="twist_stamped", has_nav2=True),
        WallClock(),
    )
    commands = [command_in("walkthrough.md", 3, name) for name in ("tb1", "tb2")]
    if not is_onboard:
        commands = [(*commands[0][:2], commands[0][2].replace("robot", "run").replace("--id tb1", "--out runs/robots"))]
    runs = [lab.start(*command) for command in commands]
    fleet.await_account(lambda account: min(account["heard"]) > 80, runs[0])
    assert np.abs(np.array(fleet.ask()["positions"])[:, :2] - np.array(starts)[:, :2]).max() < 0.01

    fleet.ask(navigate=[[0, starts[1]], [1, starts[0]]])
    fleet.await_account(lambda account: all(account["navigated"]), runs[0])
    fleet.ask(navigate=[[0, starts[0]], [1, starts[1]]])
    fleet.await_account(lambda account: account["commands"][0][0] > 0.15, runs[0])
    fleet.ask(navigate=[[0, None], [1, None]])
    for_seconds(fleet, 1.5, runs[0])
    assert fleet.ask()["commands"] == [[0, 0]] * 2

    said = ""
    for run in runs:
        run.send_signal(signal.SIGINT)
        said += stderr_of(run)
    account = fleet.ask()
    print(f"least distance {account['least']:.3f} m")
    assert account["least"] > 2 * 0.11 and document("replay", "runs/robots")["identical"]
    statuses = [run.returncode for run in runs]
    clock.require(not (any(statuses) and "has strayed" in said), statuses)
