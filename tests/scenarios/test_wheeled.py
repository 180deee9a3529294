"""Differential drives, and unicycles with limits. scripts/bench/bodies.py runs many more scenes."""

import numpy as np
import pytest
from body_scenes import WHEELS, wheeled_swap, wheeled_traffic

import swarmcbf
from support.imperfect import MILD
from support.scenes import DATA, record, run, swarm_of
from swarmcbf.coordinator.records.traces.replay import replay
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.scenarios.files.advisories import ignored_keys

pytestmark = pytest.mark.background
DRIVE = "defaults.model=differential_drive"


def finished(tables):
    """A run in which all arrive, facing as they should, within their limits at every step."""
    scenario = swarmcbf.build_scenario(tables)
    result, limits = swarmcbf.run(scenario), scenario.defaults
    assert result.summary.success and result.summary.unprotected_steps == 0
    reverse = limits.max_speed if limits.max_reverse_speed is None else limits.max_reverse_speed
    assert -reverse - 1e-9 <= result.states[..., 3].min() and result.states[..., 3].max() <= limits.max_speed + 1e-9
    changes = np.abs(np.diff(result.states[..., 2:], axis=0)).max(axis=(0, 1)) / scenario.dt
    assert (changes <= np.array([limits.max_turn_rate or 2, limits.max_accel]) + 1e-9).all()
    for robot, state in zip(scenario.robots, result.states[-1], strict=True):
        assert all(np.cos(heading - state[2]) >= np.cos(0.1) for heading in robot.goal[2:])
    return result


@pytest.mark.parametrize("wheels", WHEELS)
@pytest.mark.parametrize("robots", [2, 5, 30])
@pytest.mark.extended(but_every=5)
def test_swaps_from_random_headings(robots, wheels):
    speeds = finished(wheeled_swap(robots, wheels, seed=robots + 1)).states[..., 3]
    assert speeds[speeds > 0].sum() > 20 * -speeds[speeds < 0].sum()


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize(
    "control", [{}, {"method": "central"}, {"method": "split"}, {"rounds": "converge", "max_rounds": 20}]
)
def test_every_method(control):
    finished(wheeled_swap(4, "brisk", 0) | {"control": control, "dt": 0.1})


@pytest.mark.extended(but_every=2)
@pytest.mark.parametrize("name", ["corridor6", "warehouse20"])
def test_traffic(name):
    finished(wheeled_traffic(name, 1))


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("start", [[-3, 1, 0], [-0.5, 2, 2], [-2, -2.5, -2]])
def test_a_door_that_just_fits_the_body_and_its_margin(start):
    walls = [{"kind": "box", "centre": [0, y * (1.5 + 0.351 / 2)], "size": [0.2, 3 - 0.351]} for y in (1, -1)]
    tables = {"robots": [{"start": start, "goal": [3, 1]}], "room": {"min": [-5, -3], "max": [5, 3]}, "dt": 0.05}
    assert finished(tables | {"obstacles": walls, "defaults": {"model": "differential_drive"}}).summary.time < 20


@pytest.mark.parametrize("name", ["door_refused", "goal_heading_refused", "reverses_at_full_speed", "turns_13_rad_s"])
def test_what_a_unicycle_could_not_do(name):
    result = swarmcbf.run(swarmcbf.load_scenario(DATA / f"bodies/unicycle_{name}.toml", [DRIVE]))
    assert result.summary.success and result.states[..., 3].min() > -0.05 and np.abs(result.inputs[..., 1]).max() <= 2


@pytest.mark.parametrize("guard", [True, False])
@pytest.mark.parametrize("name", ["reverses_at_full_speed", "turns_13_rad_s"])
def test_a_unicycle_honours_limits_that_are_given(name, guard):
    limits = "defaults.max_turn_rate=1.5", "defaults.max_reverse_speed=0", f"control.guard={guard}"
    result = swarmcbf.run(swarmcbf.load_scenario(DATA / f"bodies/unicycle_{name}.toml", limits))
    assert result.summary.success and result.inputs[..., 0].min() >= 0
    assert np.abs(np.diff(result.states[:, 0, 2])).max() == pytest.approx(1.5 * 0.02)


def test_a_key_that_a_model_ignores_is_named():
    def warnings(defaults, *robots):
        listed = [{"start": [k, 0], "goal": [k, 3]} | robot for k, robot in enumerate(robots)]
        return " ".join(ignored_keys(swarm_of({"robots": listed, "defaults": defaults})))

    assert "'0' ignore max_accel as a unicycle" in warnings({"model": "unicycle", "max_accel": 0.5}, {})
    assert "ignore max_turn_rate" in warnings({}, {"max_turn_rate": 1}) and "in space" in warnings(
        {"half_height": 1}, {}
    )
    assert warnings({"max_accel": 0.5, "max_turn_rate": 1}, {}, {"model": "unicycle"}) == ""


def test_a_fixed_input_is_cut_to_the_limits_without_the_guard():
    robots = [{"start": [0, y], "desired": [accel, 9]} for y, accel in ((0, 5), (9, -5))]
    limits = {"model": "differential_drive", "max_speed": 0.5, "max_reverse_speed": 0.1}
    _, log = run({"robots": robots, "defaults": limits, "duration": 2, "control": {"guard": False}})
    np.testing.assert_allclose(log.states[-1, :, 3], [0.5, -0.1])


def test_tracking_with_errors_is_watched_and_replays(tmp_path):
    tables = wheeled_swap(4, "brisk", 1) | {"errors": MILD | {"heading": 0.01, "disturbance": 0.03}}
    with pytest.raises(swarmcbf.InputError, match="none can be derived for a differential_drive"):
        swarm_of(tables)
    summary, _ = run(tables | {"defaults": tables["defaults"] | {"tracking_error": 0.08}})
    assert summary.success and 0.003 < summary.tracking.largest < 0.08
    hopeful = tables | {"defaults": tables["defaults"] | {"tracking_error": 0.004}, "duration": 4}
    assert run(hopeful)[0].strayed and replay(Trace(record(hopeful, tmp_path))).identical


class Rovers(swarmcbf.Plant):
    """They take a twist at once, and report their poses with a wrapped heading."""

    def __init__(self, scenario):
        self.poses, self.new_goals = np.array([robot.start for robot in scenario.robots]), None

    def sense(self):
        return np.column_stack([self.poses[:, :2], np.angle(np.exp(1j * self.poses[:, 2]))])

    def drive(self, twists, dt):
        middle = self.poses[:, 2] + twists[:, 1] * dt / 2
        self.poses = self.poses + dt * np.column_stack(
            [twists[:, 0] * np.cos(middle), twists[:, 0] * np.sin(middle), twists[:, 1]]
        )

    def goals(self):
        return self.new_goals

    def stop(self):
        pass


@pytest.mark.extended
@pytest.mark.parametrize("tracking", [{}, {"tracking_error": 0.02}])
def test_drive_and_a_new_goal_with_a_heading(tracking, tmp_path):
    tables = wheeled_swap(3, "brisk", 0)
    tables["robots"][2] |= {"model": "unicycle"}
    scenario = swarmcbf.build_scenario(tables | {"defaults": tables["defaults"] | tracking | {"max_accel": 1.0}})
    rovers = Rovers(scenario)
    rovers.new_goals = [[0, 4, 2.5], [np.nan] * 3, [1, -4, np.nan]]
    assert swarmcbf.run(scenario, plant=rovers, out="out").summary.success
    np.testing.assert_allclose(rovers.sense()[0], [0, 4, 2.5], atol=0.1)
    assert replay(Trace(tmp_path / "out")).identical


def test_turning_to_the_goal_heading_is_progress():
    robot = {"start": [0, 0, 0], "goal": [0, 0, 3.1], "model": "differential_drive", "max_turn_rate": 0.5}
    summary, _ = run({"robots": [robot], "dt": 0.05, "patience": 2})
    assert summary.success and summary.time > 5
