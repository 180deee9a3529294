import itertools

import numpy as np
import pytest

from support.oracles import central_optimum
from support.scenes import PAPER_ONLY, first_step, reference, reference_state, swarm_of
from swarmcbf.scenarios.constraints.catalogue import all_shares
from swarmcbf.scenarios.files.generation.generators import scattered


def binding_states():
    for seed in itertools.count():
        rng = np.random.default_rng(seed)
        count = int(rng.integers(2, 11))
        position, velocity = scattered(count, 7, 0.8, seed)[0], rng.uniform(-1.5, 1.5, (count, 2))
        desired = -position - 2 * velocity
        robots = [
            {"start": p, "velocity": v, "desired": u, "max_accel": float(rng.choice([1, 10]))}
            for p, v, u in zip(position.tolist(), velocity.tolist(), desired.tolist(), strict=True)
        ]
        tables = {"robots": robots, "network": {"sensing_range": 100}}
        swarm = swarm_of(tables)
        pairs = np.array(list(itertools.combinations(range(count), 2)))
        optimum = central_optimum(desired, swarm.limits, all_shares(swarm, swarm.start, pairs))
        if optimum and optimum[1].max() > 1e-6:
            yield tables, optimum[0]


def test_admm_reaches_the_optimum_in_thirty_rounds():
    control = {"control": PAPER_ONLY | {"method": "admm", "rounds": 30}}
    states = itertools.islice(binding_states(), 100)
    assert sum(np.abs(first_step(tables | control).inputs - best).max() < 1e-3 for tables, best in states) >= 99


@pytest.mark.parametrize("method", ["admm", "central"])
def test_an_infeasible_state_gets_the_hardest_brake_and_no_certificate(method):
    robots = [{"start": [x, 0], "velocity": [-3 * x, 0], "desired": [0, 0]} for x in (-1, 1)]
    control_step = first_step({"robots": robots, "control": PAPER_ONLY | {"method": method, "rounds": 500}})
    np.testing.assert_allclose(control_step.inputs, [[-1, 0], [1, 0]], atol=1e-6)
    assert control_step.violated and not control_step.responses.decision.certified.any()


def test_split_shares_by_acceleration_limit_without_messages():
    case = reference("steps")[1]
    control_step = first_step(reference_state(case, method="split"))
    rows = case["constraints"][0]["rows"]
    whole = sum(row["c"] for row in rows)
    taken = [-(row["a"] @ u) for row, u in zip(rows, control_step.inputs, strict=True)]
    assert taken[0] >= whole / 11 and taken[1] == pytest.approx(whole * 10 / 11)
    assert control_step.responses.messages == 0
