"""Flight volumes and ellipsoids."""

import numpy as np
import pytest
from body_scenes import window

import swarmcbf
from support.imperfect import MILD
from support.paths import least_gaps, obstacle_gap, size_of, spheroid_gap
from support.ramming import VOLUME, motley_crowd
from support.scenes import DATA, record, run, swarm_of
from swarmcbf.coordinator.records.traces.replay import replay
from swarmcbf.coordinator.scoring.contacts import Contacts
from swarmcbf.coordinator.scoring.ellipsoids import ellipsoid_gap, gaps_to_obstacles
from swarmcbf.coordinator.scoring.motion import StepPaths
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.scenarios.files.advisories import goal_warnings

pytestmark = pytest.mark.background
HALL = {"room": {"min": [-4, -3, 0], "max": [4, 3, 3]}, "dt": 0.05, "defaults": {"radius": 0.15, "half_height": 0.3}}


def flown(tables):
    """A run in which all arrive and, at the samples, nothing enters anything."""
    result = swarmcbf.run(scenario := swarmcbf.build_scenario(tables))
    assert result.summary.success and result.summary.unprotected_steps == 0
    assert min(least_gaps(scenario, result.states[..., :3].swapaxes(0, 1))) > -1e-12
    return result.states


@pytest.mark.parametrize(("drones", "width", "height"), [(6, 0.5, 0.9), (20, 1.2, 1.2)])
@pytest.mark.extended
def test_drones_take_off_swap_through_a_window_and_land(drones, width, height):
    states = flown(window(drones, width, height, seed=0))
    assert (states[..., 2].max(axis=0) > 1.2).all() and (states[-1, :, 2] < 0.4).all()


def test_a_drone_leaves_the_floor_upward_and_lands_from_above():
    path = flown(HALL | {"robots": [{"start": [-3, 0, 0.3], "goal": [3, 0, 0.3]}]})[:, 0]
    assert path[np.abs(path[:, 0]) < 2.4, 2].min() > 0.5


@pytest.mark.parametrize("model", ["double_integrator", "single_integrator"])
@pytest.mark.parametrize(
    "obstacles",
    [
        [{"kind": "box", "centre": [0, 0, 0.9], "size": [0.5, 6, 1.8]}],
        [{"kind": "box", "centre": [0, 0, 2], "size": [3, 6, 2.4]}],
        [{"kind": "circle", "centre": [0, 0, 1], "radius": 1.2}],
        [{"kind": "circle", "centre": [0, 0], "radius": 1}, {"kind": "wall", "points": [[0, 0], [1, 3]]}],
        [{"kind": "polygon", "points": [[-1, -3], [1, -2.5], [0.5, 3], [-1.5, 3], [-1.6, 0]], "heights": [0, 2]}],
        [{"kind": "box", "centre": [x, 0, z], "size": [0.2, 6, 2]} for x, z in ((-0.8, 1), (0.8, 2))],
    ],
    ids=["over", "under", "ball", "column", "prism", "slalom"],
)
@pytest.mark.extended(but_every=5)
def test_routes_lead_past_every_kind_of_obstacle(obstacles, model):
    robots = [{"start": [x, 0.1, 1], "goal": [-x, 0, 1], "model": model} for x in (-3, 3)]
    assert len(flown(HALL | {"robots": robots, "obstacles": obstacles})) < 500


def test_a_hatch_and_a_concave_prism_without_a_room():
    ring = [[-2, -2], [2, -2], [2, 2], [-2, 2], [-2, 0.4], [0.4, 0.4], [0.4, -0.4], [-2, -0.4]]
    robots = [{"start": [1, 1, 0], "goal": [1, -1, 2]}]
    summary, log = run(
        {"robots": robots, "obstacles": [{"kind": "polygon", "points": ring, "heights": [0.9, 1.1]}], "dt": 0.05}
    )
    level = log.states[np.abs(log.states[:, 0, 2] - 1).argmin(), 0]
    assert summary.success and abs(level[1]) < 0.1 and level[0] < 0.1


def test_landed_drones_are_not_pushed_through_the_floor():
    scenario = swarmcbf.load_scenario(
        DATA / "bodies/drones_pushed_through_floor.toml", ["room={min=[-2,-2,0], max=[2,2,3]}"]
    )
    result = swarmcbf.run(scenario)
    assert result.summary.success and result.states[..., 2].min() >= 0.15


def test_drones_keep_out_of_the_downwash():
    def nearest(half_height):
        robots = [{"start": [x, 0, z], "goal": [-x, 0, z]} for x, z in ((-2, 1.0), (2, 1.45))]
        states = flown(HALL | {"robots": robots, "defaults": {"radius": 0.15, "half_height": half_height}})
        return np.linalg.norm((states[:, 0, :3] - states[:, 1, :3]) / [0.3, 0.3, 0.9], axis=1).min()

    assert nearest(0.15) < 1 < nearest(0.45)


@pytest.mark.extended
def test_tracked_drones_start_and_end_on_the_floor_and_replay(tmp_path):
    tables = window(2, 1.2, 1.4, 0) | {"dt": 0.04, "errors": MILD}
    summary, log = run(tables)
    assert summary.success and min(step.observation.bodies[:, 2].min() for step in log.control_steps) >= 0.3
    assert replay(Trace(record(tables | {"duration": 3}, tmp_path))).identical


@pytest.mark.parametrize(
    ("way", "name"),
    [([0, 0, -0.7], "the floor"), ([0, 0, 1.7], "the room's walls or ceiling"), ([1.55, 0, 0], "obstacles[0]")],
)
def test_the_judge_sees_a_contact_between_two_samples(way, name):
    """The drone goes out along the way and comes back within one step."""
    ball = {"kind": "circle", "centre": [2, 0, 1], "radius": 0.3}
    swarm = swarm_of(HALL | {"robots": [{"start": [0, 0, 1], "goal": [0, 0, 1]}], "obstacles": [ball]})
    for share, touched in ((0.999, []), (1.001, [name])):
        contacts, out = Contacts(swarm), share * np.array([way])
        contacts.watch(StepPaths.of(swarm.model, np.hstack([[[0, 0, 1]], 4 * out]), -8 * out, 1.0))
        assert [contacts.names[other] for _, other in contacts.pairs] == touched


def test_the_judges_gaps_have_the_sign_of_the_true_ones():
    rng, swarm = np.random.default_rng(0), motley_crowd(2, 0.1, "double_integrator", 3, ellipsoids=True, **VOLUME)
    for one, other in rng.uniform(0.1, 1, (20, 2, 2)):
        offsets = rng.normal(0, 0.8, (200, 3))
        judged = ellipsoid_gap(offsets, *([np.full(200, length) for length in size] for size in (one, other)))
        true = spheroid_gap(offsets, one, other)
        assert ((judged > 0) == (true > 0))[np.abs(true) > 2e-3].all() and not ((judged > 0) & (true < 0)).any()
    for number, obstacle in enumerate(swarm.scenario.obstacles):
        points = [*(obstacle.centre or obstacle.points[1]), 0][:3] + rng.normal(0, 0.8, (300, 3))
        judged = gaps_to_obstacles(swarm.volume, np.full(300, number), points, swarm.bodies.take(np.full(300, number)))
        true = obstacle_gap(points, size_of(swarm.scenario.robots[number]), obstacle)
        assert ((judged > 0) == (true > 0))[np.abs(true) > 2e-3].all() and 0 < (true > 0).sum() < 300


def test_a_volume_is_verified():
    certificate = swarmcbf.verify(
        swarmcbf.build_scenario(window(4, 1.2, 1.2, 0) | {"verification": {"centre": [0, 0, 1.5], "max_speed": 3}}),
        samples=200,
    )
    assert certificate.unevaluated == 0 and 0 < certificate.direct.violations < 200


def test_a_new_goal_beyond_the_window():
    scenario = swarmcbf.build_scenario(window(2, 1.2, 1.2, 0))
    pilot, states = swarmcbf.Autopilot(scenario), np.array([[*robot.start, 0, 0, 0] for robot in scenario.robots])
    for _ in range(250):
        result = pilot(states, [[-3, 2, 2], [np.nan] * 3])
        states = states + np.hstack([states[:, 3:] + result.inputs * 0.025, result.inputs]) * 0.05
    assert result.arrived.all() and np.linalg.norm(states[0, :3] - [-3, 2, 2]) < 0.1


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (window(2, 0.35, 1.2, 0), "walled in; open a passage wider than 0.4 m and higher than 0.8 m"),
        (window(2, 1.2, 0.7, 0), "walled in"),
        (HALL | {"robots": [{"start": [0, 0, 0.2], "goal": [1, 0, 1]}]}, r"start: .* 0.3 m above and below"),
        (
            HALL | {"robots": [{"start": [0, 0, z], "goal": [z, 0, 1]} for z in (1, 1.5)]},
            "0.5 m apart; .* at least 0.6 m",
        ),
        (HALL | {"robots": [{"start": [0, 0], "goal": [1, 0]}]}, "room: these robots move in the plane"),
        (window(2, 1, 1, 0) | {"barrier": {"kind": "braking_squared"}}, "for round double integrators alone"),
        (window(2, 1, 1, 0) | {"obstacles": [{"kind": "box", "centre": [0, 0, 1], "size": [1, 1]}]}, "as many numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(tables, words):
    with pytest.raises(swarmcbf.InputError, match=words):
        swarm_of(tables)


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize(("half_height", "gap"), [(0.3, 0), (0.45, 0.04), (0.45, 0.08), (0.3, 0.03)])
def test_a_goal_above_a_table_is_reached_or_warned_of(half_height, gap):
    tables = {
        "robots": [{"start": [-1, 0, 1.5], "goal": [1, 0, 0.8 + half_height + gap]}],
        "defaults": {"radius": 0.15, "half_height": half_height, "max_speed": 1, "max_accel": 2},
        "obstacles": [{"kind": "box", "centre": [1, 0, 0.4], "size": [1, 1, 0.8]}],
        "dt": 0.05,
        "duration": 12,
    }
    said = "".join(goal_warnings(swarm_of(tables)))
    assert run(tables)[0].success == (not said) and (not said or "m above or below one" in said)


def tracked_drone(height, **body):
    return {
        "dt": 0.05,
        "defaults": {"radius": 0.15, "tracking_error": 0.05, **body},
        "room": {"min": [-3, -3, 0], "max": [3, 3, 3]},
        "robots": [{"start": [0, 0, height], "goal": [1, 0, height]}],
    }


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("height", [0.3, 0.35, 1.0])
@pytest.mark.parametrize(("body", "floor"), [({"half_height": 0.3}, 0.3), ({}, 0.15)])
def test_a_tracked_drone_may_use_the_floor_wherever_its_scenario_starts(height, body, floor):
    scenario = swarmcbf.build_scenario(tracked_drone(height, **body))
    for sensed in (floor, floor - 0.003):
        result = swarmcbf.SafetyFilter(scenario)([[0, 0, sensed, 0, 0, 0]], np.zeros((1, 3)))
        assert result.protected.all() and np.abs(result.inputs).max() < 0.05
    pilot, states = swarmcbf.Autopilot(scenario), np.array([[0, 0, 1.0, 0, 0, 0]])
    for _ in range(100):
        result = pilot(states, [[0, 0, floor]])
        states += np.hstack([states[:, 3:] + result.inputs * 0.025, result.inputs]) * 0.05
        assert result.protected.all() and states[0, 2] > floor - 1e-6
    assert result.arrived.all() and states[0, 2] < floor + 0.02


def test_a_file_cannot_sink_a_robot_into_the_floor():
    tables = tracked_drone(1.0)
    tables["robots"][0]["floor_overlap"] = 0.2
    with pytest.raises(swarmcbf.InputError, match="floor_overlap: tracking works this out"):
        swarmcbf.build_scenario(tables)
