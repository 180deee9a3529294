"""Several models in one swarm."""

import csv

import numpy as np
import pytest

import support.sled  # noqa: F401
import swarmcbf
from support.commands import document
from support.imperfect import MILD
from support.ramming import ROOM
from support.scenes import circle, record, run, save, swarm_of
from swarmcbf.coordinator.records.traces.replay import replay
from swarmcbf.protocol.trace.reader import Trace

FLEET = ["double_integrator", "differential_drive", "single_integrator", "unicycle"]
COLUMNS = "x,y,vx,vy,heading,speed,ux,uy,u_accel,u_turn,u_forward,u_left"


def fleet(models=FLEET, size=5, **control):
    tables = circle(len(models), size=size, **control) | {"dt": 0.1, "defaults": {"max_speed": 1}}
    return tables | {
        "robots": [robot | {"model": model} for robot, model in zip(tables["robots"], models, strict=True)]
    }


@pytest.mark.parametrize("control", [{"rounds": 5}, {"method": "admm"}, {"method": "central"}, {"method": "split"}])
@pytest.mark.extended(but_every=5)
def test_a_fleet_with_a_users_model_swaps_in_a_room_and_replays(control, tmp_path):
    tables = fleet([*FLEET, "sled"], **control) | ROOM
    assert run(tables)[0].success
    assert replay(Trace(record(tables | {"duration": 2}, tmp_path))).identical


@pytest.mark.extended
def test_the_table_has_the_union_of_the_columns_in_both_engines(tmp_path):
    path = save(fleet(method="admm") | {"network": {"timeout": 30}}, tmp_path)
    for engine in ("processes", "inline"):
        assert document("run", path, "--engine", engine, "--out", engine, "--no-report")["arrived"] == 4
    text = (tmp_path / "inline/trajectory.csv").read_text()
    assert text == (tmp_path / "processes/trajectory.csv").read_text()
    rows = list(csv.DictReader(text.splitlines()))
    assert text.startswith(f"t,robot,{COLUMNS}\n")
    assert [",".join(key for key, value in row.items() if value)[8:] for row in rows[4:8]] == [
        "x,y,vx,vy,ux,uy", "x,y,heading,speed,u_accel,u_turn", "x,y,ux,uy", "x,y,heading,u_forward,u_left"
    ]  # fmt: skip


def test_a_mixed_group_holds_together():
    summary, _ = run(fleet(size=3, method="admm") | {"groups": [{"members": [0, 1, 2, 3], "distance": 2.2}]})
    assert summary.success and summary.broken_groups == []


def test_a_fleet_with_errors_is_tracked():
    tables = fleet(method="admm") | {"dt": 0.04, "defaults": {"max_speed": 1, "max_accel": 2, "tracking_error": 0.1}}
    summary, _ = run(tables | {"errors": MILD | {"disturbance": 0.02, "heading": 0.01, "dropout": 0.02}})
    assert summary.success and 0.003 < summary.tracking.largest < 0.1


def test_the_filter_takes_the_union_or_each_robots_own_row():
    scenario = swarmcbf.build_scenario(fleet(FLEET[:2], size=1.5))
    own = [[0.75, 0, -1, 0], [-0.75, 0, 0.1, 0.5]], [[-1, 0], [1, 0.2]]
    union = [[0.75, 0, -1, 0, np.nan, np.nan], [-0.75, 0, 7, 7, 0.1, 0.5]], [[-1, 0, 0, 0], [np.nan, 0, 1, 0.2]]
    first, second = (swarmcbf.SafetyFilter(scenario)(*given) for given in (own, union))
    np.testing.assert_array_equal(first.inputs, second.inputs)
    assert first.inputs[0, 0] > 0 > first.inputs[1, 2] and not first.inputs[0, 2:].any()
    assert first.reference.tolist() == [[0.75, 0, -1, 0, 0, 0], [-0.75, 0, 0, 0, 0.1, 0.5]]


@pytest.mark.extended
def test_a_fleet_is_verified_and_its_worst_sample_runs(tmp_path):
    path = save(fleet(size=2, rounds=0) | {"defaults": {}}, tmp_path)
    inline, remote = (
        document("verify", path, "--samples", 60, "--engine", engine, "--out", engine)
        for engine in ("inline", "processes")
    )
    assert inline["direct"] == remote["direct"] and inline["direct"]["violations"] and not inline["unevaluated"]
    worst = swarmcbf.load_scenario("inline/worst-1.toml").robots[1].start
    assert list(worst) == [inline["worst"][0]["states"][1][k] for k in (0, 1, 4, 5)]
    lazy = swarmcbf.verify(swarmcbf.load_scenario(path), samples=20, controller=lambda states: 0 * states)
    assert lazy.unevaluated == 0


@swarmcbf.register("abreast")
class Abreast(swarmcbf.Barrier):
    def evaluate(self, states, bodies):
        gradient = np.zeros(states.shape)
        apart = states[:, 0, 1] - states[:, 1, 1]
        gradient[:, 0, 1], gradient[:, 1, 1] = -2 * apart, 2 * apart
        assert states.shape[2] == 3
        return 0.5**2 - apart**2, gradient


def test_a_users_barrier_sees_the_union():
    robots = [
        {"start": [0, 0], "goal": [0, 4], "model": "single_integrator"},
        {"start": [2, 0], "goal": [2, -4], "model": "unicycle"},
    ]
    tables = {
        "robots": robots,
        "groups": [{"members": [0, 1], "barrier": "abreast"}],
        "control": {"method": "admm"},
        "duration": 3,
    }
    summary, log = run(tables)
    assert not summary.solver_failures and 0.4 < np.abs(np.diff(log.states[:, :, 1])).max() < 0.52


def test_each_row_of_a_mix_follows_its_own_equations():
    swarm, rng = swarm_of(fleet()), np.random.default_rng(0)
    states, (a, b) = swarm.start.copy(), rng.normal(size=(2, 4))
    states[:2, 2:4], states[3, 2] = rng.normal(size=(2, 2)), 0.7
    (vx, vy), (heading, speed) = states[:2, 2:4]
    rates = [
        [vx, vy, a[0], b[0], 0],
        [speed * np.cos(heading), speed * np.sin(heading), b[1], a[1], 0],
        [a[2], b[2], 0, 0, 0],
        [a[3] * np.cos(0.7), a[3] * np.sin(0.7), b[3] / swarm.look_aheads[3], 0, 0],
    ]
    inputs, model = np.column_stack([a, b]), swarm.model
    np.testing.assert_allclose(model.rate(states, inputs), rates)
    np.testing.assert_allclose(model.drift(states) + (model.actuation(states) @ inputs[..., None])[..., 0], rates)
    change = model.advance(states, inputs, 1e-4) - model.advance(states, inputs, -1e-4)
    np.testing.assert_allclose(change / 2e-4, rates, atol=1e-6)
