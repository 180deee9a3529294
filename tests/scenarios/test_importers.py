"""The files here are written for these tests, in the layout of the two collections."""

import numpy as np
import pytest
import yaml
from scipy import ndimage

import swarmcbf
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
