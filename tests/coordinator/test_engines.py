"""Real robot processes against the inline engine."""

import msgspec
import numpy as np
import pytest
from body_scenes import crossing, window

from support.scenes import REPORTED, chained, circle, record, run, scattered
from swarmcbf.coordinator.engines.choice import prepare_engine
from swarmcbf.coordinator.records.traces.replay import replay
from swarmcbf.coordinator.run.lifecycle import simulate
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.scenarios.files.loading import load_scenario
from swarmcbf.scenarios.swarm import Swarm


def two_components(**control):
    tables = circle(3, size=2, **control)
    far = [{"start": [x, 50], "goal": [-x, 50]} for x in (-1, 1)]
    return tables | {"robots": [*tables["robots"], *far, {"start": [0, 99], "goal": [9, 99]}], "duration": 0.4}


ROOM = {"room": {"min": [-5, -3], "max": [5, 3]}, "obstacles": [{"kind": "circle", "centre": [3.2, 1], "radius": 0.4}]}
SCENES = {
    "unicycles in a room": circle(4, size=3, rounds=3) | ROOM | {"duration": 2, "defaults": {"model": "unicycle"}},
    "wheeled robots among movers": crossing(3, 2, 1, "differential_drive") | {"duration": 4, "dt": 0.1},
    "drones in a volume": window(4, 1, 1.2, 0) | {"duration": 4, "dt": 0.1},
    "primal": circle(4, mixed=True, size=3, rounds=4) | {"duration": 3},
    "admm, with changing neighbours": scattered(5, seed=1, size=9, method="admm", rounds=3) | {"duration": 4},
    "split": circle(3, size=3, method="split") | {"duration": 3},
    "converge": two_components(rounds="converge", max_rounds=60, tolerance=0.1),
    "osqp": two_components(rounds=3, solver="osqp"),
    "primal in groups": chained(rounds=3) | {"duration": 2, "network": {"links": "groups"}},
    "stream, with changing neighbours": scattered(5, seed=1, size=9, method="stream") | {"duration": 4},
    "stream in groups": chained(method="stream") | {"duration": 2},
    "admm in groups": chained(method="admm", rounds=3) | {"duration": 2},
}


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.extended(but_every=5)
def test_the_drivers_agree_bit_for_bit(name):
    tables = SCENES[name]
    (remote, remote_log), (inline, inline_log) = run(tables, "processes"), run(tables, "inline")
    np.testing.assert_array_equal(remote_log.inputs, inline_log.inputs)
    assert remote.messages == inline.messages
    assert (remote.messages > 0) == (name != "split")
    for theirs, ours in zip(remote_log.control_steps, inline_log.control_steps, strict=True):
        for field in REPORTED:
            values = (getattr(control_step.responses.decision, field) for control_step in (theirs, ours))
            np.testing.assert_array_equal(*values, err_msg=field)
    assert any(
        (control_step.inputs != control_step.responses.decision.desired).any()
        for control_step in inline_log.control_steps
    )


@pytest.mark.extended(but_every=5)
@pytest.mark.oldest
@pytest.mark.parametrize("name", ["primal in groups", "converge", "stream in groups"])
def test_the_drivers_record_the_same_and_it_replays(name, tmp_path):
    tables = SCENES[name] | {"duration": 0.3}
    remote, inline = (Trace(record(tables, tmp_path / engine, engine)) for engine in ("processes", "inline"))
    assert [records for _, records in remote.steps()] == [records for _, records in inline.steps()]
    result = replay(remote)
    assert result.identical and result.robot_steps == 15 * len(tables["robots"])


@pytest.mark.extended
def test_a_record_larger_than_a_message_arrives_in_pieces(tmp_path):
    path = record(circle(2, size=0.8, rounds=20_000) | {"duration": 0.02}, tmp_path, "processes")
    ((_, records),) = Trace(path).steps()
    assert len(records) == 2 and len(msgspec.msgpack.encode(records[0])) > 2**20


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("overrides", [[], ["control.rounds=converge", "control.max_rounds=150"]])
def test_paper_swap(overrides):
    swarm = Swarm(load_scenario("paper-swap", overrides))
    summary = simulate(swarm, prepare_engine(swarm, "inline"))
    assert (summary.arrived, summary.collisions, summary.success) == (10, 0, True)
    assert sorted(swarm.bodies.max_accel) == [1] * 5 + [10] * 5
