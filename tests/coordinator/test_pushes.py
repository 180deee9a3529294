"""Robots that are pushed, judged by where the test's own bodies really are."""

import cmath

import numpy as np
import pytest

import swarmcbf
from support.commands import document
from swarmcbf.agents.plants.base import BuiltInPlant
from swarmcbf.agents.plants.connection import PlantConnection
from swarmcbf.agents.plants.simulated import SimulatedPlant
from swarmcbf.coordinator.scoring.verdict import headline

pytestmark = [pytest.mark.background, pytest.mark.filterwarnings("ignore:t = .* has strayed")]
RADIUS, WALL, DT = 0.17, 1.0, 0.05
BODY = {"model": "differential_drive", "radius": RADIUS, "max_speed": 0.3, "tracking_error": 0.18}
LOCALISED = {"dt": DT, "errors": {"localisation": 0.15}, "defaults": BODY, "patience": 10}
AT_A_WALL = LOCALISED | {
    "room": {"min": [-2, -2], "max": [WALL, 2]},
    "robots": [{"start": [0, 0, 0], "goal": [0.6, 0]}],
}
AT_A_ROBOT = LOCALISED | {
    "robots": [{"start": [0, 0, 0], "goal": [0.6, 0]}, {"start": [1.35, 0, 1.57], "goal": [1.35, 0]}]
}
PASSING = LOCALISED | {"robots": [{"start": [0, 0, 0], "goal": [3, 0]}, {"start": [3, 0.75, 3.14], "goal": [0, 0.75]}]}
TWO_PUSHES = {4: 0.2, 6: 0.17}


class Pushed(BuiltInPlant):
    """Exact wheels and poses. `pushes` has the first robot's, by step, as complex numbers."""

    def __init__(self, tables, pushes, tells_jumps=False, twist=0.0):
        self.poses = np.array([robot["start"] for robot in tables["robots"]], dtype=float)
        self.path = [self.poses]
        self._pushes, self._tells_jumps, self._twist = pushes, tells_jumps, twist

    def sense(self):
        return self.poses

    def drive(self, twists, dt):
        (speed, turn_rate), push = twists.T, complex(self._pushes.get(len(self.path), 0))
        heading = self.poses[:, 2] + turn_rate * dt / 2
        shove = np.zeros(self.poses.shape)
        shove[0] = push.real, push.imag, self._twist if push else 0.0
        self.poses = self.poses + dt * np.c_[speed * np.cos(heading), speed * np.sin(heading), turn_rate] + shove
        self.jumps = shove[:, :2] if self._tells_jumps else None
        self.path.append(self.poses)

    def stop(self):
        pass


def least_gap(path):
    """To the other robot, or else to the wall."""
    path = np.array(path)[..., :2]
    if path.shape[1] == 1:
        return WALL - RADIUS - path[:, 0, 0].max()
    return np.linalg.norm(path[:, 0] - path[:, 1], axis=1).min() - 2 * RADIUS


@pytest.mark.extended
@pytest.mark.parametrize("tells_jumps", [False, True])
@pytest.mark.parametrize(
    ("tables", "pushes"),
    [(AT_A_WALL, TWO_PUSHES), (AT_A_WALL, {30: 0.29}), (AT_A_ROBOT, TWO_PUSHES), (PASSING, {90: 0.2j, 92: 0.17j})],
    ids=["wall", "wall, late", "robot", "passing"],
)
def test_a_robot_whose_pushes_pass_for_jumps_drives_into_nothing_and_its_gap_is_told(tables, pushes, tells_jumps):
    plant = Pushed(tables, pushes, tells_jumps)
    summary = swarmcbf.run(swarmcbf.build_scenario(tables), plant=plant, out="out").summary
    assert summary.success and 0 < summary.min_clearance <= least_gap(plant.path) + 1e-6
    assert document("replay", "out")["identical"]
    assert document("report", "out")["summary"]["min_clearance"] == summary.min_clearance


@pytest.mark.extended
@pytest.mark.parametrize("tells_jumps", [False, True])
def test_a_pose_in_the_wall_is_never_a_success_and_is_not_driven_deeper(tells_jumps):
    tables = AT_A_WALL | {"robots": [{"start": [0.6, -1, np.pi / 2], "goal": [0.6, 1]}]}
    plant = Pushed(tables, {38: 0.28}, tells_jumps)
    summary = swarmcbf.run(swarmcbf.build_scenario(tables), plant=plant).summary
    assert summary.min_clearance == pytest.approx(least_gap(plant.path), abs=1e-3) and summary.min_clearance < 0
    assert least_gap(plant.path) > least_gap(plant.path[:39]) - 0.01 and least_gap(plant.path[-1:]) > 0
    assert not summary.success and [robot for robot, _ in summary.unjudged_overlaps] == ["0"]
    assert headline(summary).startswith("NOT JUDGED") and "may have touched" in headline(summary)


@pytest.mark.extended
@pytest.mark.parametrize("tells_jumps", [False, True])
@pytest.mark.parametrize("tables", [AT_A_WALL, AT_A_ROBOT], ids=["wall", "robot"])
def test_on_board_too(tables, tells_jumps, monkeypatch):
    paths, pushes = {}, [0.17, 0.2]

    def sense(plant):
        path = paths.setdefault(plant, [])
        push = np.zeros(plant.states.shape)
        if pushes and 0.01 < plant.states[0, 0] < 0.5:
            push[0, 0] = pushes.pop()
        plant.states, plant.jumps = plant.states + push, push[:, :2] if tells_jumps else None
        path.append(plant.states[0])
        return plant.states

    monkeypatch.setattr(SimulatedPlant, "sense", sense)
    monkeypatch.setattr(PlantConnection, "truth", None)
    summary = swarmcbf.run(swarmcbf.build_scenario(tables), onboard=True, engine="inline", out="out").summary
    assert not pushes and summary.success
    assert 0 < summary.min_clearance <= least_gap(list(zip(*paths.values(), strict=False))) + 0.01
    assert document("report", "out")["summary"]["min_clearance"] == pytest.approx(summary.min_clearance)


@pytest.mark.parametrize("is_autopilot", [False, True])
def test_in_ones_own_loop_too(is_autopilot):
    scenario, state, path = swarmcbf.build_scenario(AT_A_WALL), np.zeros((1, 4)), []
    control = swarmcbf.Autopilot(scenario) if is_autopilot else swarmcbf.SafetyFilter(scenario)
    for step in range(120):
        accel, turn_rate = (control(state) if is_autopilot else control(state, [[0.5, 0]])).inputs[0]
        heading, travel = state[0, 2] + turn_rate * DT / 2, (state[0, 3] + accel * DT / 2) * DT
        move = cmath.rect(travel, heading) + TWO_PUSHES.get(step, 0)
        state = state + np.array([move.real, move.imag, turn_rate * DT, accel * DT])
        path.append(state)
    assert least_gap(path) > 0 and state[0, 0] > 0.5


def test_a_robot_that_is_pushed_off_its_goal_toward_a_wall_has_not_arrived():
    tables = AT_A_WALL | {"robots": [{"start": [0.6, 0, 0], "goal": [0.6, 0]}]}
    pilot = swarmcbf.Autopilot(swarmcbf.build_scenario(tables))
    assert pilot([[0.6, 0, 0, 0]]).arrived.all() and not pilot([[0.89, 0, 0, 0]]).arrived.any()


def test_the_filter_does_not_vouch_for_a_pose_in_the_wall():
    tables = AT_A_WALL | {"robots": [{"start": [0.6, 0, 1.57], "goal": [0, 0]}]}
    shield = swarmcbf.SafetyFilter(swarmcbf.build_scenario(tables))
    assert shield([[0.6, 0, 1.57, 0]], [[0, 0]]).protected.all()
    assert not any(shield([[0.88, 0, 1.57, 0]], [[0, 0]]).protected.any() for _ in range(120))


@pytest.mark.extended
@pytest.mark.parametrize("direction", [np.pi / 2, 0, 0.8, np.pi, 4])
@pytest.mark.parametrize("bounds", [1.5, 1.05, 1.95, 3])
@pytest.mark.parametrize(
    ("body", "twist"),
    [({}, 0), ({"model": "unicycle"}, 0), ({"max_reverse_speed": 0}, 0), ({}, 2)],
    ids=["drive", "unicycle", "no reverse", "turned"],
)
def test_a_wheeled_robot_goes_on_after_any_bumps(body, twist, bounds, direction):
    """The second bump comes while it is still strayed from a larger one."""
    robots = [BODY | body | {"tracking_error": 0.05, "start": [0, 0, 0], "goal": [1.5, 0]}]
    tables, bump = {"dt": DT, "patience": 10, "robots": robots}, cmath.rect(0.05 * bounds, direction)
    for bumps in ({40: bump}, {40: 0.2j, 46: bump}):
        plant = Pushed(tables, bumps, twist=twist)
        summary = swarmcbf.run(swarmcbf.build_scenario(tables), plant=plant).summary
        assert summary.status == {"0": "arrived"} and np.linalg.norm(plant.poses[0, :2] - [1.5, 0]) < 0.1
