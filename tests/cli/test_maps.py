"""Runs on maps, judged against the pixels."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import tomli

import swarmcbf
from support.commands import document
from support.commands import swarmcbf as command
from support.pixels import Pixels, office, save_map, two_rooms
from support.scenes import save
from support.wheeled_lab import BODY, LAB, WheeledLab
from swarmcbf.agents.dispatch import scope
from swarmcbf.scenarios.files.generation.new_scenes import scene_on_map

DOOR = [{"start": [1.3, 0.25, 0], "goal": [3.2, 1]}, {"start": [3.2, 0.25, 3.14], "goal": [1.3, 1]}]


@pytest.mark.extended
@pytest.mark.oldest
def test_from_a_map_to_a_run_whose_trace_needs_the_map_no_more(tmp_path):
    Path("maps").mkdir()
    path = save_map(two_rooms(), "maps", free_thresh=0.25)
    made = command("new", "--from", path, "--robots", 3, "--seed", 1, "--radius", 0.12)
    assert "grey of unknown cells" in made.stderr and tomli.loads(made.stdout)["defaults"]["radius"] == 0.12
    assert command("new", "--from", path, "--robots", 3, "--seed", 2, "--radius", 0.12).stdout != made.stdout
    Path("a.toml").write_text(made.stdout)
    summary = document("run", "a.toml", "--out", "out", "--no-report")
    assert summary["success"] and summary["arrived"] == 3
    assert document("replay", "out", "--set", f"map={path}")["identical"]
    Path("maps/b.toml").write_text(made.stdout.replace("maps/", ""))
    assert tomli.loads(command("new", "--from", "maps/b.toml").stdout)["map"] == "maps/lab.yaml"
    shutil.rmtree("maps")
    assert document("replay", "out")["identical"] and document("report", "out")["summary"]["arrived"] == 3
    command("export", "out", "--out", "out.mcap")


@pytest.mark.extended
def test_a_map_alone_is_refused_with_the_cure_and_a_small_one_holds_few():
    path = save_map(two_rooms(), ".")
    assert "new --from" in command("run", path, status=2).stderr
    assert "robots of this size fit" in command("new", "--from", path, "--robots", 500, status=2).stderr
    assert "no place on the map" in command("new", "--from", path, "--radius", 3, status=2).stderr


def test_new_from_a_moving_ai_map():
    Path("a.map").write_text("type octile\nheight 4\nwidth 5\nmap\n..@@.\n..@.@\n...@@\n....@\n")
    Path("a.toml").write_text(command("new", "--from", "a.map", "--robots", 4).stdout)
    assert swarmcbf.run(swarmcbf.load_scenario("a.toml")).summary.arrived == 4


@pytest.mark.extended
@pytest.mark.parametrize("seed", range(5))
def test_a_fleet_crosses_an_office_on_roadmaps_along_its_routes(seed, monkeypatch):
    monkeypatch.setattr(scope, "MOST_NODES", 0)
    path = save_map(office(seed, 3, angle=17 * seed), ".")
    scenario = swarmcbf.build_scenario(scene_on_map(path, 8, seed, {}, None))
    run = swarmcbf.run(scenario)
    assert run.summary.success and Pixels(path).least_gap(run.states, scenario.defaults.radius) > 0


@pytest.mark.extended
@pytest.mark.parametrize("dispatch", [True, False])
def test_robot_processes_get_the_map_and_agree_with_the_inline_engine(dispatch):
    robots = [DOOR[0] | {"start": [1.3, -1, 0]}, DOOR[1] | {"goal": [4, 0]}]
    tables = {"dt": 0.1, "map": save_map(two_rooms(), "."), "robots": robots, "duration": 8}
    scenario = swarmcbf.build_scenario(tables | {"defaults": BODY, "control": {"dispatch": dispatch, "rounds": 3}})
    inline, processes = (swarmcbf.run(scenario, engine=engine).states for engine in ("inline", "processes"))
    np.testing.assert_array_equal(inline, processes)


def test_a_robot_goes_far_round_one_that_has_died_in_a_door(monkeypatch):
    monkeypatch.setattr(scope, "MOST_NODES", 0)
    grey = np.zeros((260, 100))
    grey[2:-2, 2:48] = grey[2:-2, 52:-2] = grey[10:30] = grey[230:250] = 254
    robots = [{"start": [0.5, -1], "goal": [2.5, -1]}, {"start": [1.5, -1], "goal": [1.5, -1]}]
    tables = {"dt": 0.1, "map": save_map(grey, "."), "robots": robots, "defaults": {"radius": 0.2}}
    run = swarmcbf.run(swarmcbf.build_scenario(tables | {"faults": {"crashes": [{"robot": "1"}]}}))
    assert run.summary.status["0"] == "arrived" and run.states[:, 0, 1].max() > 9


@pytest.mark.extended
def test_on_board_through_a_door(tmp_path):
    tables = LAB | {"map": str(save_map(two_rooms(14), ".")), "robots": DOOR, "defaults": BODY}
    assert document("run", save(tables, tmp_path), "--onboard", "--engine", "inline", "--trace", "--out", "out")[
        "success"
    ]
    assert document("replay", "out")["identical"]


def test_a_body_deep_in_what_is_blocked_is_a_contact():
    scenario = swarmcbf.build_scenario(
        LAB | {"map": save_map(two_rooms(), "."), "robots": DOOR[:1], "defaults": BODY, "duration": 1}
    )
    lab = WheeledLab(scenario)
    lab.poses = np.array([[20.0, 20.0, 0.0]])
    assert swarmcbf.run(scenario, plant=lab).summary.collided == [("0", "the map's walls")]
