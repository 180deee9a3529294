"""The fault simulator. scripts/bench/faults.py runs many more schedules."""

import numpy as np
import pytest

from support.scenes import chained, circle, record, run, scattered
from swarmcbf.coordinator.records.traces.replay import replay
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.scenarios.errors import InputError

EVERYTHING = {
    "loss": 0.2,
    "input_loss": 0.1,
    "duplication": 0.2,
    "delay": 0.5,
    "partitions": [{"robots": [0, 2], "at": 1, "until": 3}],
    "crashes": [{"robot": 1, "at": 1.5, "restart": 4}],
}


@pytest.mark.parametrize(("seed", "method"), list(enumerate(3 * ["primal", "admm"] + 2 * ["stream"])))
@pytest.mark.extended(but_every=5)
def test_robots_arrive_through_every_fault_at_once(seed, method):
    tables = (circle(5, mixed=True) if seed % 7 < 3 else scattered(6, seed)) | {"dt": 0.05, "seed": seed}
    summary, _ = run(tables | {"faults": EVERYTHING, "control": {"method": method, "rounds": 5}})
    assert summary.success and summary.missed_inputs > 50 and summary.certified_steps < summary.steps / 2


@pytest.mark.parametrize(
    "control",
    [{"rounds": 4}, {"method": "admm"}, {"method": "stream"}, {"rounds": "converge", "max_rounds": 12, "tolerance": 9}],
)
@pytest.mark.extended(but_every=5)
def test_a_seed_reproduces_a_faulty_run_and_it_replays(control, tmp_path):
    tables = chained(**control) | {"dt": 0.1, "duration": 5, "faults": EVERYTHING | {"loss": 0.02}}
    first, again, other = (run(tables | {"seed": seed})[1].inputs for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()
    result = replay(Trace(record(tables, tmp_path)))
    assert result.identical and result.robot_steps == 5 * 50 - 25


@pytest.mark.parametrize("method", ["primal", "admm"])
def test_repeated_and_slow_messages_change_nothing(method):
    tables = circle(4, size=3, method=method, rounds=4) | {"duration": 2}
    np.testing.assert_array_equal(
        run(tables | {"faults": {"duplication": 1, "delay": 0.05}})[1].inputs, run(tables)[1].inputs
    )


@pytest.mark.parametrize("method", ["primal", "admm"])
@pytest.mark.parametrize(
    "gap",
    [{"partitions": [{"robots": [0], "at": 0.5, "until": 1}]}, {"crashes": [{"robot": 0, "at": 0.5, "restart": 1}]}],
)
def test_the_ends_of_a_link_agree_again_after_a_gap(method, gap):
    """A certificate is sound only if the two ends' allocations cancel."""
    _, log = run(circle(2, size=3, method=method, guard=False) | {"duration": 2, "faults": gap})
    during, after = log.control_steps[26:50], log.control_steps[51:]
    assert not any(control_step.responses.decision.certified.all() for control_step in during)
    assert all(control_step.responses.decision.certified.all() and not control_step.violated for control_step in after)
    assert any(len(control_step.responses.decision.mu) for control_step in after)


def test_a_robot_keeps_a_silent_neighbours_constraint_alone():
    robots = [
        {"start": [-1.5, 0], "velocity": [1.7, 0], "desired": [1, 0]},
        {"start": [1.5, 0], "velocity": [-0.5, 0], "desired": [0, 0]},
    ]
    _, log = run(
        {"robots": robots, "duration": 0.04, "control": {"guard": False}, "faults": {"crashes": [{"robot": 1}]}}
    )
    for control_step in log.control_steps:  # first silent, then known to be lost
        assert control_step.inputs[1].tolist() == pytest.approx([1, 0]) and control_step.inputs[0, 0] < 0.9
        assert not control_step.violated


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize(
    "dead",
    [
        [[0, 0]],
        [[0, y] for y in (-1.6, -0.8, 0, 0.8, 1.6)],
        [[0.8, 0], [0.6, 0.8], [0.6, -0.8], [-0.2, 1.2], [-0.2, -1.2]],
        [[4.3, 0]],
    ],
    ids=["one", "wall", "pocket", "beside the goal"],
)
def test_a_robot_routes_around_dead_ones(dead):
    robots = [*({"start": place, "goal": place} for place in dead), {"start": [-5, 0], "goal": [5, 0]}]
    summary, _ = run({"robots": robots, "dt": 0.05, "faults": {"crashes": [{"robot": k} for k in range(len(dead))]}})
    assert summary.success and len(summary.lost) == len(dead) and summary.time < 20


@pytest.mark.parametrize(
    ("changes", "engine", "words"),
    [
        ({"faults": {"loss": 0.1}}, "processes", "inline"),
        ({"faults": {"loss": 20}}, "inline", "faults.loss: 20 cannot be used"),
        ({"faults": {"crashes": [{"robot": "x"}]}}, "inline", "no robot 'x'"),
        ({"faults": {"crashes": [{"robot": 0, "at": 2, "restart": 1}]}}, "inline", "begin before"),
    ],
)
def test_bad_faults(changes, engine, words):
    with pytest.raises(InputError, match=words):
        run(circle(2) | changes, engine)
