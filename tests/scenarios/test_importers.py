"""The files here are written for these tests, in the layout of the two collections."""

import numpy as np
import pytest
import yaml
from scipy import ndimage

import swarmcbf
from support.commands import swarmcbf as command
from support.scenes import DATA

DB_CBS = """
environment:
  min: [0, 0]
  max: [4, 3]
  obstacles:
    - {type: box, center: [2, 0.6], size: [0.3, 1.2]}
robots:
  - {type: double_integrator_0, start: [0.5, 0.5, 0.1, 0], goal: [3.5, 0.5, 0, 0]}
  - {type: double_integrator_0, start: [4, 0.5, 0, 0], goal: [1, 1, 0, 0]}
"""


def load(tmp_path, text):
    (tmp_path / "problem.yaml").write_text(text)
    return swarmcbf.load_scenario("problem.yaml")


def test_db_cbs(tmp_path):
    scenario = load(tmp_path, DB_CBS)
    assert (scenario.robots[0].radius, scenario.robots[0].velocity, scenario.obstacles[0].size) == (
        0.15,
        (0.1, 0),
        (0.3, 1.2),
    )
    assert scenario.room.min == (0, 0) and scenario.room.max[0] > 4.15
    run = swarmcbf.run(scenario)
    assert run.summary.success and np.abs(run.states[..., 2:]).max() <= 0.5 + 1e-8 and np.abs(run.inputs).max() <= 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.extended(but_every=5)
def test_a_random_grid_with_tuple_tags(tmp_path, seed):
    rng = np.random.default_rng(seed)
    blocked = rng.random((12, 10)) < 0.2
    regions, _ = ndimage.label(~blocked)
    free = np.argwhere(regions == np.bincount(regions[regions > 0]).argmax())
    starts, goals = (rng.permutation(free)[:10].tolist() for _ in range(2))
    agents = [
        {"name": f"agent{k}", "start": start, "goal": goal}
        for k, (start, goal) in enumerate(zip(starts, goals, strict=True))
    ]
    text = yaml.dump(
        {
            "agents": agents,
            "map": {"dimensions": [12, 10], "obstacles": list(map(tuple, np.argwhere(blocked).tolist()))},
        }
    )
    assert "!!python/tuple" in text
    run = swarmcbf.run(load(tmp_path, text))
    assert run.summary.success
    outside = np.maximum(np.abs(run.states[:, :, None, :2] - np.argwhere(blocked)) - 0.5, 0)
    assert np.linalg.norm(outside, axis=-1).min() >= 0.2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (DB_CBS.replace("double_integrator_0", "quadrotor_9", 1), r"robots\[0\].type: 'quadrotor_9' is not supported"),
        (DB_CBS.replace("double_integrator_0", "car_first_order_with_1_trailers_0"), "trailers_0' is not supported"),
        (DB_CBS.replace("type: box", "type: octomap"), "'octomap' is not supported"),
        (DB_CBS.replace("3.5, 0.5, 0, 0", "3.5, 0.5, 1, 0"), r"goal as \[x, y, 0, 0\]"),
        (DB_CBS.replace("min: [0, 0]", "min: [0, 0, 0]"), "environment.min"),
        ("map: {dimensions: [2, 2]}\nagents: [{name: a, start: [0, 0]}]", r"agents\[0\].goal.*missing"),
        ("map: !!python/object/apply:os.mkdir [made]", "not plain"),
        (DB_CBS.replace("  obstacles:", "obstacles:"), "obstacles: unknown key"),
        (DB_CBS.replace("  max:", "  obstacles: []\n  max:"), "'obstacles' stands twice"),
        (DB_CBS.replace("center", "centre"), "did you mean 'center'"),
        ("- 1", "neither"),
        ((DATA / "input/yaml_set_tag.yaml").read_text(), "line 3: .* remove the tag !!set"),
        ((DATA / "input/yaml_unknown_key_suggests_grid.yaml").read_text(), "comment: unknown key; .*agents, map$"),
        ("map: {[1]: 2}", "a key must be a name"),
        (f"{DB_CBS}---{DB_CBS}", "several YAML documents"),
    ],
)
def test_refusals(tmp_path, text, words):
    with pytest.raises(swarmcbf.InputError, match=words):
        load(tmp_path, text)
    assert not (tmp_path / "made").exists()


def test_leading_zeros_are_decimal_and_names_stay_as_written():
    robots = swarmcbf.load_scenario(DATA / "input/yaml_leading_zero_read_as_octal.yaml").robots
    assert [(robot.id, robot.goal) for robot in robots] == [("010", (10, 1)), ("09", (9, 3))]


def test_an_override_reaches_into_a_benchmark_file(tmp_path):
    load(tmp_path, DB_CBS)
    scenario = swarmcbf.load_scenario("problem.yaml", ["robots[0].goal[0]=3.25", "room.max[1]=5"])
    assert (scenario.robots[0].goal, scenario.room.max[1]) == ((3.25, 0.5), 5)


def test_anchors_and_merge_keys(tmp_path):
    merged = DB_CBS.replace(
        "- {type: double_integrator_0, start: [0.5", "- &first {type: double_integrator_0, start: [0.5"
    )
    assert load(tmp_path, merged.replace("{type: double_integrator_0, start: [4", "{<<: *first, start: [4")) == load(
        tmp_path, DB_CBS
    )


def test_an_anchor_may_be_defined_again(tmp_path):
    text = DB_CBS.replace("min: [0, 0]", "min: &corner [0, 0]").replace("max: [4, 3]", "max: &corner [4, 3]")
    assert load(tmp_path, text) == load(tmp_path, DB_CBS)


def problem(*robots, obstacles=(), corner=(5, 5)):
    listed = [{"type": kind, "start": start, "goal": goal} for kind, start, goal in robots]
    boxes = [{"type": "box", "center": centre, "size": size} for centre, size in obstacles]
    return yaml.dump(
        {"environment": {"min": [0] * len(corner), "max": list(corner), "obstacles": boxes}, "robots": listed}
    )


@pytest.mark.extended
def test_every_planar_type_in_one_problem(tmp_path):
    robots = [
        ("single_integrator_0", [0, 0.5], [4.5, 4.5]),
        ("unicycle_first_order_0", [4.5, 0.5, 2], [0.5, 4.5, -1]),
        ("unicycle_first_order_0_sphere", [0.5, 2.5, 0], [4.5, 2.5, 3.14]),
        ("unicycle_second_order_0", [4.5, 3.5, 0, 0, 0], [0.5, 1.5, 1, 0, 0]),
        ("Integrator2_2d_v0", [2.5, 4.5, 0, 0], [2.5, 0.5, 0, 0]),
    ]
    scenario = load(tmp_path, problem(*robots, obstacles=[([2.5, 2.5], [0.5, 0.5])]))
    assert [round(robot.radius, 2) for robot in scenario.robots] == [0.1, 0.28, 0.4, 0.28, 0.1]
    with pytest.warns(UserWarning, match="enclosing disc|angular acceleration"):
        run = swarmcbf.run(scenario)
    assert run.summary.success and np.cos(run.states[-1, 1:4, 2] - [-1, 3.14, 1]).min() > 0.99


def test_dynobench_in_space(tmp_path):
    text = problem(
        ("integrator2_3d_v0", [1, 1, 1, 0, 0, 0], [4, 1, 1, 0, 0, 0]),
        obstacles=[([2.5, 1, 1], [1, 1, 1])],
        corner=(5, 5, 5),
    )
    assert swarmcbf.run(load(tmp_path, text)).summary.success


def test_where_only_the_box_would_fit_that_is_the_reason(tmp_path):
    lane = [([2.5, y], [5, 2.3]) for y in (1.15, 3.85)]
    with pytest.raises(swarmcbf.InputError, match=r"overlaps an obstacle.* taken as its enclosing disc"):
        load(tmp_path, problem(("unicycle_first_order_0", [1, 2.5, 0], [4, 2.5, 0]), obstacles=lane))
    assert "cannot run yet" in command("new", "--from", "problem.yaml").stderr


MAP = "type octile\nheight 4\nwidth 6\nmap\n..@@..\n.S@@T.\n....G.\n@.....\n"
SCEN = "version 1\n0\tmaps/my yard.map\t6\t4\t0\t0\t5\t0\t7.2\n1\tmaps/my yard.map\t6\t4\t5\t3\t1\t1\t5\n"


def moving_ai(tmp_path, scen=SCEN, grid=MAP):
    (tmp_path / "my yard.map").write_text(grid)
    (tmp_path / "yard.scen").write_text(scen)
    return swarmcbf.load_scenario(tmp_path / "yard.scen")


def test_moving_ai(tmp_path):
    run = swarmcbf.run(scenario := moving_ai(tmp_path))
    assert run.summary.success and [(robot.start, robot.goal) for robot in scenario.robots] == [
        ((0, 0), (5, 0)),
        ((5, 3), (1, 1)),
    ]
    cells = np.indices((6, 4)).reshape(2, -1).T
    covered = sum((np.abs(cells - box.centre) < np.array(box.size) / 2).all(axis=1) for box in scenario.obstacles)
    assert covered.tolist() == [MAP.split()[7 + y][x] in "@T" for x, y in cells]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"scen": SCEN.replace("my yard", "other")}, "other.map: there is no such file"),
        ({"scen": SCEN.replace("\t7.2", "")}, "line 2: write bucket"),
        ({"scen": SCEN.replace("\t6\t", "\t7\t")}, "6 by 4 cells, but its .scen file says 7 by 4"),
        ({"scen": SCEN[10:]}, "version 1"),
        ({"grid": MAP.replace("G", "?")}, "row 2 must be 6 of the characters"),
        ({"grid": MAP[:-7]}, "3 rows, not the 4"),
    ],
)
def test_moving_ai_refusals(changes, words, tmp_path):
    with pytest.raises(swarmcbf.InputError, match=words):
        moving_ai(tmp_path, **changes)


@pytest.mark.extended
def test_new_from_prints_the_same_scenario(tmp_path):
    moving_ai(tmp_path)
    load(tmp_path, DB_CBS)
    for source in ("yard.scen", "problem.yaml", DATA / "format-1/certificate.json", "paper-groups"):
        (tmp_path / "printed.toml").write_text(command("new", "--from", source).stdout)
        assert swarmcbf.load_scenario("printed.toml", ["name=x"]) == swarmcbf.load_scenario(source, ["name=x"])
    assert command("new", "--from", "yard.scen", "--robots", 1).stdout.count("goal") == 1


@pytest.mark.extended
def test_crazyflies_become_a_scenario_to_fill_in(tmp_path):
    drones = {
        name: {"enabled": name != "cf3", "uri": "radio://0", "initial_position": [x, 0, 0]}
        for x, name in enumerate(("cf1", "cf2", "cf3"))
    }
    with pytest.raises(swarmcbf.InputError, match="new --from"):
        load(tmp_path, yaml.dump({"fileversion": 3, "robots": drones, "all": {}}))
    (tmp_path / "drones.toml").write_text(command("new", "--from", "problem.yaml").stdout)
    done = command("run", "drones.toml", "--engine", "inline", "--out", "out")
    assert "2 of 2" in done.stdout and "placeholders" in done.stderr and (tmp_path / "out/side.png").exists()


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.xml", b"<robots/>"), ("a.yaml", b"robot: 1"), ("a.json", b"{}"), ("a.pbstream", b"\x89PNG\xff\n")],
)
def test_a_file_of_an_unknown_kind_gets_the_list(name, content, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(swarmcbf.InputError, match=r"db-CBS, dynobench.*MovingAI.*Crazyswarm2"):
        swarmcbf.load_scenario(name)


def test_a_disabled_crazyflie_needs_no_position(tmp_path):
    text = "robots: {cf1: {enabled: true, initial_position: [0, 0, 0]}, cf2: {enabled: false}}"
    (tmp_path / "crazyflies.yaml").write_text(text)
    printed = command("new", "--from", "crazyflies.yaml").stdout
    assert "cf1" in printed and "cf2" not in printed


@pytest.mark.parametrize(
    ("scen", "grid"),
    [
        ("scen-random/a.scen", "my yard.map"),
        ("scen-random/a.scen", "mapf-map/my yard.map"),
        ("a.scen", "maps/my yard.map"),
        ("scenarios/yards/a.scen", "maps/my yard.map"),
    ],
)
def test_a_map_is_found_as_the_benchmarks_unpack(scen, grid, tmp_path, monkeypatch):
    for name, text in ((scen, SCEN), (grid, MAP)):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.chdir((tmp_path / scen).parent)
    assert swarmcbf.load_scenario("a.scen").room.max == (5.5, 3.5)


def test_two_maps_of_one_name_are_not_guessed_between(tmp_path):
    for name, text in {"s/a.scen": SCEN, "one/my yard.map": MAP, "two/my yard.map": MAP.replace("T", ".")}.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text)
    with pytest.raises(swarmcbf.InputError, match=r"one.my yard.map and .*two.my yard.map differ"):
        swarmcbf.load_scenario("s/a.scen")


@pytest.mark.parametrize("change", [("height 4\nwidth 6", "width 6\nheight 4"), ("type octile\n", ""), ("G", "E")])
def test_other_ways_to_write_a_map(change, tmp_path):
    assert moving_ai(tmp_path, grid=MAP.replace(*change)) == moving_ai(tmp_path)


def test_the_importer_says_what_it_changes_and_keeps_the_limit_on_turning(tmp_path):
    ball = load(tmp_path, problem(("integrator2_3d_v0", [1, 1, 1, 0, 0, 0], [3, 1, 1, 0, 0, 0]), corner=(5, 5, 5)))
    assert "taken as a ball" in ball.notes[0]
    second_order = load(tmp_path, problem(("unicycle_second_order_0", [1, 1, 0, 0, 0], [3, 3, 0, 0, 0])))
    result = swarmcbf.run(second_order)
    assert result.summary.success and np.abs(np.diff(result.inputs[:, 0, 1])).max() == pytest.approx(0.25 * 0.05)


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("apart", [0.25, 0.5, 2])
def test_imported_crazyflies_fit_and_can_go_to_ros_2(apart, tmp_path):
    drones = {f"cf{k}": {"enabled": True, "initial_position": [k * apart, 0, 0]} for k in range(3)}
    (tmp_path / "crazyflies.yaml").write_text(yaml.dump({"robots": drones}))
    (tmp_path / "drones.toml").write_text(command("new", "--from", "crazyflies.yaml").stdout)
    scenario = swarmcbf.load_scenario("drones.toml")
    assert scenario.control.tracking and scenario.ros2.command_type == "full_state"
    assert swarmcbf.run(scenario).summary.success
