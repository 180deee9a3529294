"""max_turn_accel: the inputs keep it, and bodies that have it stay near their references."""

import numpy as np
import pytest
from body_scenes import wheeled_swap

import swarmcbf
from support.ir_sim import BURGER
from support.scenes import record
from swarmcbf.coordinator.records.traces.replay import replay
from swarmcbf.protocol.trace.reader import Trace

DT = 0.05


class Smoothed(swarmcbf.Plant):
    """Behind Nav2's stock velocity smoother, and a step late."""

    def __init__(self, scenario):
        self.poses = np.array([robot.start for robot in scenario.robots])
        self.twists = self.sent = np.zeros((len(self.poses), 2))

    def sense(self):
        return self.poses

    def drive(self, twists, dt):
        most = np.array([3.0, 3.5]) * dt
        self.twists, self.sent = np.clip(self.sent, self.twists - most, self.twists + most), twists
        speed, turn = self.twists.T
        heading = self.poses[:, 2] + turn * dt / 2
        self.poses = self.poses + dt * np.column_stack([speed * np.cos(heading), speed * np.sin(heading), turn])

    def stop(self):
        pass


def swap(robots=4, **body):
    return wheeled_swap(robots, "burger", 0) | {"defaults": BURGER | body}


def turn_accelerations(headings):
    return np.abs(np.diff(headings, 2, axis=0, prepend=headings[:1])) / DT**2


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("model", ["differential_drive", "unicycle"])
def test_robots_behind_a_smoother_stay_near_their_references(model):
    tables = swap(model=model, tracking_error=0.08, max_turn_accel=3.5) | {"errors": {"delay": DT}}
    scenario = swarmcbf.build_scenario(tables)
    summary = swarmcbf.run(scenario, plant=Smoothed(scenario)).summary
    assert summary.success and summary.tracking.largest < 0.03


@pytest.mark.parametrize("guard", [True, False])
def test_exact_robots_keep_the_limit(guard):
    result = swarmcbf.run(swarmcbf.build_scenario(swap(max_turn_accel=2) | {"control": {"guard": guard, "rounds": 3}}))
    assert result.summary.success and turn_accelerations(result.states[..., 2]).max() == pytest.approx(2)


def test_a_robot_that_was_braked_for_a_late_input_turns_up_from_nothing():
    tables = swap(max_turn_accel=2) | {"duration": 5, "faults": {"input_loss": 0.1}}
    rates = swarmcbf.run(swarmcbf.build_scenario(tables)).inputs[..., 1]
    is_sudden = np.abs(np.diff(rates, axis=0)) > 2 * DT + 1e-9
    assert is_sudden.any() and not rates[1:][is_sudden].any()


@pytest.mark.parametrize("tracking", [True, False])
def test_an_imperfect_simulated_body_cannot_straighten_at_once(tracking):
    tables = swap(max_turn_accel=2, tracking_error=0.08) | {"duration": 5, "faults": {"input_loss": 0.1}, "errors": {}}
    result = swarmcbf.run(swarmcbf.build_scenario(tables | {"control": {"tracking": tracking, "rounds": 3}}))
    assert turn_accelerations(result.states[..., 2]).max() == pytest.approx(2)


def test_processes_agree_with_the_inline_engine_and_replay(tmp_path):
    tables = swap(3, max_turn_accel=2) | {"duration": 2}
    traces = [record(tables, tmp_path / engine, engine) for engine in ("inline", "processes")]
    assert len({(trace.parent / "trajectory.csv").read_bytes() for trace in traces}) == 1
    assert replay(Trace(traces[1])).identical
