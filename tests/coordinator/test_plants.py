"""The three kinds of plant, their slips, the end of a run, and the simulated plant's errors."""

import csv
from pathlib import Path

import msgspec
import numpy as np
import pytest

import swarmcbf
from support.imperfect import MILD, Rig
from support.scenes import circle, swarm_of
from support.traces import read_plainly, write_plainly
from swarmcbf.agents.plants.simulated import SimulatedPlant
from swarmcbf.coordinator.engines.remote import RemoteEngine
from swarmcbf.coordinator.records.traces.replay import replay
from swarmcbf.protocol.trace.reader import Trace

PAIR = circle(2, size=4, method="admm") | {"defaults": {"max_accel": 3}}
STATED = PAIR | {"defaults": {"max_accel": 3, "tracking_error": 0.08}}


class Follower(Rig):
    """With a position controller of its own, and seen by position alone."""

    apply = swarmcbf.Plant.apply

    def sense(self):
        return super().sense()[:, :2]

    def follow(self, states, inputs, dt):
        Rig.apply(self, np.clip(inputs + 30 * (states[:, :2] - self.p) + 9 * (states[:, 2:] - self.v), -3, 3), dt)


class Wheels(swarmcbf.Plant):
    """Its twists act 60 ms late, and 5% too weakly."""

    def __init__(self, scenario):
        self.poses = np.array([(*robot.start, 0)[:3] for robot in scenario.robots], dtype=float)
        self.sent, self.least = [np.zeros((len(self.poses), 2))] * 3, np.inf

    def sense(self):
        return self.poses

    def drive(self, twists, dt):
        self.sent.append(twists)
        speed, turn = 0.95 * self.sent.pop(0).T
        heading = self.poses[:, 2] + turn * dt / 2
        self.poses = self.poses + dt * np.column_stack([speed * np.cos(heading), speed * np.sin(heading), turn])
        self.least = min(self.least, np.linalg.norm(self.poses[0, :2] - self.poses[1, :2]))

    def stop(self):
        pass


def test_bodies_that_follow_by_themselves():
    scenario = swarmcbf.build_scenario(STATED)
    rig = Follower(scenario, {"lag": 0.02, "position": 0.002, "disturbance": 0.2})
    summary = swarmcbf.run(scenario, plant=rig, out="out").summary
    assert summary.success and rig.clearance > 0 and 0.002 < summary.tracking.largest < summary.tracking.allowed == 0.08
    assert replay(Trace(Path("out"))).identical and Path("out/tracking.png").exists()


def test_wheeled_robots_are_driven_by_twists():
    body = {"model": "unicycle", "radius": 0.11, "max_speed": 0.22, "tracking_error": 0.03}
    tables = circle(2, size=1.5) | {"defaults": body, "errors": {"delay": 0.06}}
    wheels = Wheels(scenario := swarmcbf.build_scenario(tables))
    assert swarmcbf.run(scenario, plant=wheels).summary.success and wheels.least > 0.22


@pytest.mark.extended
def test_in_real_time_the_references_run_ahead(monkeypatch):
    """So the bodies get each command right after they were sensed, and the time to decide is no delay."""
    scenario = swarmcbf.build_scenario(PAIR | {"errors": {"lag": 0.02}, "dt": 0.2, "control": {"method": "split"}})
    calls = []

    class Clocked(Rig):
        def sense(self):
            calls.append("sense")
            return super().sense()

        def apply(self, inputs, dt):
            calls.append("apply")
            super().apply(inputs, dt)

    decide = RemoteEngine.decide
    monkeypatch.setattr(RemoteEngine, "decide", lambda *arguments: (calls.append("decide"), decide(*arguments))[1])
    timed = swarmcbf.run(scenario, plant=Clocked(scenario, {"lag": 0.02}), engine="processes", realtime=True)
    assert calls[:7] == ["sense", "decide", "sense", "apply", "decide", "sense", "apply"] and timed.summary.success
    assert timed.summary.tracking.largest < 0.01


@pytest.mark.parametrize("errors", [None, MILD], ids=["exact", "tracking"])
@pytest.mark.parametrize("ending", ["arrived", "duration", "interrupted"])
def test_bodies_are_at_rest_when_the_plant_is_stopped(errors, ending):
    pressed = []

    def ctrl_c(rig, sensed):
        if ending == "interrupted" and rig.step == 35 and not pressed:
            pressed.append(True)
            raise KeyboardInterrupt
        return sensed

    scenario = swarmcbf.build_scenario(PAIR | {"errors": errors, "duration": 0.7 if ending == "duration" else 60})
    rig = Rig(scenario, errors, spoil=ctrl_c)
    if ending == "interrupted":
        with pytest.raises(KeyboardInterrupt):
            swarmcbf.run(scenario, plant=rig)
    else:
        summary = swarmcbf.run(scenario, plant=rig).summary
        assert (summary.ending, summary.missed_inputs, summary.success) == (ending, 0, ending == "arrived")
    assert np.abs(np.diff(rig.path, axis=0)).max() / rig.tick > 0.9 and rig.clearance > 0
    assert np.abs(rig.v).max() < (0.04 if errors else 1e-9) and rig.stops == 1


def failing(*arguments):
    raise OSError("radio gone")


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"apply": swarmcbf.Plant.apply}, swarmcbf.InputError, "one of the methods apply, follow and drive"),
        ({"apply": swarmcbf.Plant.apply, "follow": failing}, swarmcbf.InputError, "follow needs tracking"),
        ({"apply": swarmcbf.Plant.apply, "drive": failing}, swarmcbf.InputError, "not for a double_integrator"),
        ({"apply": failing}, swarmcbf.RunError, "failed: OSError: radio gone"),
        ({"apply": lambda self, inputs: None}, swarmcbf.RunError, "TypeError"),
        ({"sense": failing}, swarmcbf.RunError, "radio gone"),
        ({"sense": lambda self: self.p}, swarmcbf.RunError, r"shape \(2, 4\), a row for each robot, not \(2, 2\)"),
        ({"sense": lambda self: None}, swarmcbf.RunError, "shape"),
        ({"sense": lambda self: [[0, 0, 0, 0], [1]]}, swarmcbf.RunError, "array of numbers"),
        ({"sense": lambda self: np.full((2, 4), np.inf)}, swarmcbf.RunError, "not finite"),
    ],
)
def test_a_bad_plant_gets_a_clear_error_and_is_stopped(changes, error, words):
    scenario = swarmcbf.build_scenario(PAIR)
    rig = type("Bad", (Rig,), changes)(scenario)
    with pytest.raises(error, match=words):
        swarmcbf.run(scenario, plant=rig)
    assert rig.stops == 1


def test_a_plant_is_stopped_when_the_run_is_refused():
    rig = Rig(scenario := swarmcbf.build_scenario(PAIR))
    with pytest.raises(swarmcbf.InputError, match="unknown engine"):
        swarmcbf.run(scenario, plant=rig, engine="warp")
    assert rig.stops == 1


def simulated(errors, commands, **tables):
    plant = SimulatedPlant(swarm_of(circle(12, tracking=False) | {"errors": errors} | tables))
    frames = []
    for command in commands:
        plant.apply(np.full((12, 2), command), 0.02)
        frames.append((plant.states, plant.sense()))
    return np.array(frames).swapaxes(0, 1)


def test_the_simulated_actuator_has_the_stated_delay_and_lag():
    (states, _), t = (
        simulated({"delay": 0.033, "lag": 0.05}, [1.0] * 30),
        np.maximum(np.arange(1, 31) * 0.02 - 0.033, 0),
    )
    speed = t - 0.05 * (1 - np.exp(-t / 0.05))
    np.testing.assert_allclose(states[:, 0, 3], speed, atol=1e-12)
    np.testing.assert_allclose(states[:, 0, 1], t**2 / 2 - 0.05 * speed, atol=1e-12)


def test_the_simulated_errors_reach_their_bounds_and_follow_the_seed():
    errors = {"position": 0.01, "velocity": 0.1, "disturbance": 0.2, "dropout": 0.1}
    states, sensed = simulated(errors, [0.0] * 200)
    np.testing.assert_allclose(np.nanmax(np.abs(sensed - states), axis=(0, 1)), [0.01, 0.01, 0.1, 0.1])
    assert np.abs(states[-1, :, 2:]).max() == pytest.approx(0.2 * 4)  # a steady gust
    assert 0.08 < np.isnan(sensed).mean() < 0.12
    assert (simulated(errors, [0.0] * 200)[0] == states).all() and (
        simulated(errors, [0.0] * 200, seed=1)[0] != states
    ).any()
    assert np.ptp(simulated({"gain": 0.1}, [1.0] * 50)[0][-1, :, 2]) == pytest.approx(0.2)
    assert np.ptp(simulated({"delay": 0.05, "jitter": 0.03}, [1.0] * 50)[0][-1, :, 2]) == pytest.approx(0.06)


@pytest.mark.extended
def test_the_table_has_bodies_and_references_and_collisions_go_by_bodies():
    """With a bound that is far too hopeful, the references stay apart and the bodies do not."""
    robots = [{"start": [0, 0.61 * k], "desired": [0, 0]} for k in range(6)]
    tables = {"robots": robots, "defaults": {"tracking_error": 0.001}, "errors": {"disturbance": 2}, "duration": 0.4}
    with pytest.warns(UserWarning):
        run = swarmcbf.run(swarmcbf.build_scenario(tables | {"barrier": {"margin": 0}}), out="out")
    header, *rows = csv.reader(Path("out/trajectory.csv").read_text().splitlines())
    assert header[2:] == ["x", "y", "vx", "vy", "ux", "uy", "ref_x", "ref_y", "ref_vx", "ref_vy"]
    table = np.array(rows, dtype=float).reshape(-1, 6, 12)
    assert (table[..., 2:6] == run.states).all() and run.summary.collisions > 0
    assert np.diff(table[..., 3]).min() < 0.6 < np.diff(table[..., 9]).min()


@pytest.mark.extended
@pytest.mark.parametrize(("key", "field"), [("sensed", "command"), ("states", "reference")])
def test_replay_notices_a_changed_frame_or_reference(key, field):
    swarmcbf.run(swarmcbf.build_scenario(PAIR | {"errors": MILD, "duration": 0.4}), out="out")
    messages = read_plainly(Path("out/trace.mcap"))
    step = [content for topic, content in messages if topic == "/step"][9]
    (step["bodies"] if key == "sensed" else step)[key][1][0] += 1e-6
    found = replay(Trace(write_plainly(Path("changed.mcap"), messages))).difference
    assert (found.step, found.robot) == (9, "1") and found.field in (field, "reading")


@pytest.mark.extended
@pytest.mark.parametrize("delay", [0.02, 0.08])
def test_late_robots_come_to_rest_without_tracking_too(delay):
    scenario = swarmcbf.build_scenario(PAIR | {"duration": 0.5})
    rig = Rig(scenario, {"delay": delay})
    swarmcbf.run(scenario, plant=rig, out="out")
    assert np.abs(rig.v).max() < 0.02 and replay(Trace(Path("out"))).identical


def test_the_first_error_is_kept_and_a_refused_scenario_stops_the_plant():
    scenario = swarmcbf.build_scenario(PAIR)
    with pytest.raises(swarmcbf.RunError, match=r"radio gone\. Then .*ZeroDivisionError"):
        swarmcbf.run(scenario, plant=type("Bad", (Rig,), {"apply": failing, "stop": lambda self: 1 / 0})(scenario))
    rig = Rig(scenario)
    with pytest.raises(swarmcbf.InputError, match="dt"):
        swarmcbf.run(msgspec.structs.replace(scenario, dt=-1), plant=rig)
    assert rig.stops == 1


def test_data_that_hides_the_method_goals_is_named():
    scenario = swarmcbf.build_scenario(STATED)
    plant = Rig(scenario, MILD)
    plant.goals = np.zeros((2, 2))
    with pytest.raises(swarmcbf.RunError, match=r"the plant's goals failed: .* not callable"):
        swarmcbf.run(scenario, plant=plant)
