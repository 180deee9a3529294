"""The core against answers that were computed independently."""

import numpy as np
import pytest

from support.given_rows import solve_given_rows
from support.scenes import first_step, reference, reference_state, swarm_of
from swarmcbf.scenarios.constraints.catalogue import all_shares

STEPS, GROUPS = reference("steps"), reference("groups")
every_case = pytest.mark.parametrize("case", STEPS + GROUPS)


def solve(case, **control):
    return first_step(reference_state(case, **control)) if "robots" in case else solve_given_rows(case, **control)


def nudged(case, seed):
    if seed == 0 or "robots" not in case:
        return case
    rng = np.random.default_rng(seed)
    robots = [robot | {"start": (robot["start"] + 1e-13 * rng.normal(size=2)).tolist()} for robot in case["robots"]]
    return case | {"robots": robots}


def error(control_step, case):
    return np.abs(control_step.inputs - case["optimum"]["u"]).max()


@pytest.mark.parametrize("case", STEPS)
def test_rows(case):
    swarm, constraints = swarm_of(reference_state(case)), case["constraints"]
    pairs = np.array([[row["robot"] for row in given["rows"]] for given in constraints])
    (shares,) = all_shares(swarm, swarm.start, pairs)
    np.testing.assert_allclose(shares.b, [given["b"] for given in constraints], rtol=0, atol=1e-9)
    for field in "ac":
        expected = [[row[field] for row in given["rows"]] for given in constraints]
        np.testing.assert_allclose(getattr(shares, field), expected, rtol=0, atol=1e-9)


@every_case
@pytest.mark.parametrize("solver", ["native", "osqp"])
def test_algorithm_2(case, solver):
    expected = case["primal"]
    control_step = solve(case, solver=solver, **{key: expected[key] for key in ("rounds", "step_size", "penalty")})
    np.testing.assert_allclose(control_step.inputs, expected["u"], rtol=0, atol=1e-6)
    tolerance = 1e-6 if solver == "native" else 1e-4  # M multiplies OSQP's error in ρ
    assert control_step.responses.decision.rho_last.sum() == pytest.approx(expected["rho_sum"], abs=tolerance)
    assert control_step.responses.decision.certified.all() == (expected["rho_sum"] == 0)
    assert not (control_step.responses.decision.certified.all() and control_step.violated)


@every_case
def test_algorithm_1_does_as_well_as_the_reference(case):
    """On a kink the error is a sawtooth, and rounding decides its phase at round 3,000.

    So the given state must stay within the tooth's height, and one within 1e-12 of it must match the reference.
    """
    schedule = {"rounds": "converge", "step_size": 0.05, "step_decay": 30, "max_rounds": 3000, "tolerance": 1e-9}
    expected = case["error_after"]["primal_3000_diminishing"] + 1e-6
    errors = (error(solve(nudged(case, seed), **schedule), case) for seed in range(12))
    first = next(errors)
    assert first <= 3 * expected
    assert first <= expected or any(other <= expected for other in errors)


@every_case
def test_algorithm_1_claims_convergence_only_at_the_optimum(case):
    control_step = solve(case, rounds="converge")
    decision = control_step.responses.decision
    assert len(set(decision.rounds)) == 1
    if decision.converged.all():
        assert error(control_step, case) < 1e-3
    else:
        assert decision.rounds[0] == 3000
        assert case["error_after"]["primal_3000_diminishing"] > 1e-9


@every_case
def test_admm(case):
    assert error(solve(case, method="admm", rounds=30 if "robots" in case else 500), case) < 1e-3


@every_case
def test_central(case):
    assert error(solve(case, method="central"), case) < 1e-5
