"""A trace is made by one block and replayed robot by robot, so this finds whatever depends on the block."""

import numpy as np
import pytest
import tomli

from support.commands import swarmcbf
from support.ramming import MODELS
from support.scenes import DATA, record
from swarmcbf.coordinator.records.traces.replay import replay
from swarmcbf.protocol.trace.reader import Trace

pytestmark = pytest.mark.background
METHODS = {
    "primal": {"rounds": 3},
    "converge": {"rounds": "converge", "max_rounds": 9, "tolerance": 1},
    "admm": {"method": "admm"},
    "stream": {"method": "stream"},
    "split": {"method": "split"},
}
FAULTS = {
    "loss": {"loss": 0.25},
    "duplication": {"duplication": 0.5},
    "delay": {"delay": 1.0},
    "input_loss": {"input_loss": 0.2},
    "partitions": {"partitions": [{"robots": [0], "at": 0.5, "until": 1.5}]},
    "crashes": {"crashes": [{"robot": 1, "at": 0.4, "restart": 1.2}]},
}
FAULTS["all"] = {key: value for fault in FAULTS.values() for key, value in fault.items()}


def faulty_swap(seed, method, model, dimensions, fault):
    rng = np.random.default_rng(seed)
    angles = rng.uniform(0, 1, 4) + np.arange(4) * np.pi / 2
    starts = np.column_stack([1.5 * np.cos(angles), 1.5 * np.sin(angles), rng.normal(0, 0.1, 4)])[:, :dimensions]
    robots = [{"start": one, "goal": -one, "max_accel": rng.choice([1, 10])} for one in starts]
    extras = [
        {},
        {"groups": [{"members": [0, 1, 2], "links": [[0, 1], [1, 2]], "distance": 2.2}]},
        {"obstacles": [{"kind": "circle", "centre": [0, 0], "radius": 0.2}]} if dimensions == 2 else {},
    ]
    settings = {"dt": 0.1, "duration": 2, "seed": seed, "control": METHODS[method], "faults": FAULTS[fault]}
    return {"robots": robots, "defaults": {"model": model}} | settings | extras[rng.integers(3)]


@pytest.mark.extended
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("model", "dimensions"), MODELS)
def test_every_method_and_model_replays_under_every_fault(method, model, dimensions, tmp_path):
    for seed, fault in enumerate(FAULTS):
        result = replay(Trace(record(faulty_swap(seed, method, model, dimensions, fault), tmp_path / fault)))
        assert result.identical and result.robot_steps > 40, (fault, result.difference)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.extended(but_every=5)
def test_a_robot_whose_links_all_fall_silent(seed, tmp_path):
    tables = tomli.loads((DATA / "input/lossy_admm_replay_differs.toml").read_text())
    result = replay(
        Trace(
            record(tables | {"seed": seed, "duration": 4, "control": tables["control"] | {"unstick": False}}, tmp_path)
        )
    )
    assert result.identical, result.difference


@pytest.mark.extended
def test_a_released_trace_with_that_fault_opens():
    path = DATA / "corrected/lossy-admm.mcap"
    done = swarmcbf("replay", path, "--tolerance", 1e-9, status=1)
    assert "made by swarmcbf 0.1.0" in done.stdout
    assert "timeout" in swarmcbf("trace", path).stdout
    assert "none touched" in swarmcbf("report", path, "--out", "report", status=1).stdout
