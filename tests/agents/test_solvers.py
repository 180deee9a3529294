import numpy as np
import pytest

from support.oracles import local_optimum
from swarmcbf.agents.solvers.local_qp import LocalProblems
from swarmcbf.agents.solvers.qps import SecondOpinion
from swarmcbf.scenarios.geometry.grouping import grouped

SHAPES = ["general", "repeated", "parallel", "nearly parallel", "zero", "one point", "whole numbers", "badly scaled"]


def random_batch(shape, width, robots, seed):
    rng = np.random.default_rng([seed, width, SHAPES.index(shape)])
    count = 9
    a, c = rng.normal(size=(robots, count, width)), rng.normal(size=(robots, count))
    desired, limit = 3 * rng.normal(size=(robots, width)), rng.choice([1.0, 10.0], (robots, width))
    if shape == "repeated":
        a[:, 3:], c[:, 3:] = np.tile(a[:, :3], (1, 2, 1)), np.tile(c[:, :3], 2)
    if "parallel" in shape:
        a = a[:, :1] * rng.choice([-2.0, -1.0, 1.0, 0.5], (robots, count, 1))
    if shape == "nearly parallel":
        a += rng.normal(size=a.shape) * 10.0 ** rng.integers(-16, -3, (robots, 1, 1))
    if shape == "zero":
        a[:, ::2] = 0
    if shape in ("one point", "nearly parallel"):
        c = -np.einsum("rkj,rj->rk", a, np.clip(rng.normal(size=(robots, width)), -1, 1))
    if shape == "whole numbers":
        a, c, desired = np.round(a), np.round(c), np.round(desired)
    if shape == "badly scaled":
        a, c = a * 10.0 ** rng.uniform(-3, 1, (robots, count, 1)), c * 10.0 ** rng.uniform(-3, 3, c.shape)
    weight = np.repeat(rng.choice([1.0, 1.5, 0.25], robots), count)
    penalty = np.repeat(rng.choice([0.0, 1.0, 50.0, 1000.0], robots), count)
    mix = rng.permutation(robots * count)  # a robot's rows need not be adjacent
    owner = np.repeat(np.arange(robots), count)
    rows = grouped(owner[mix], robots), a.reshape(-1, width)[mix], weight[mix], penalty[mix]
    return LocalProblems(desired, limit, *rows), c.ravel()[mix]


def kkt_residual(problems, c, solution):
    """The largest violation of the optimality conditions."""
    owner = np.empty(len(c), dtype=int)
    owner[problems.rows.order] = np.arange(len(problems.desired)).repeat(np.diff(problems.rows.starts))
    pull = np.zeros(solution.u.shape)
    np.add.at(pull, owner, solution.mu[:, None] * problems.a)
    stationary = np.clip(problems.desired - pull / 2, -problems.limit, problems.limit) - solution.u
    slack = np.maximum(solution.mu - problems.penalty, 0) / (2 * problems.weight)
    complementary = np.minimum(solution.mu, slack - (problems.a * solution.u[owner]).sum(axis=1) - c)
    return np.abs(np.concatenate([stationary.ravel(), complementary, solution.rho - slack])).max()


def assert_matches_daqp(problems, c, solution, robots, tolerance):
    for robot in range(robots):
        one = problems.only(robot)
        expected = local_optimum(
            one.desired[0], one.limit[0], one.a, c[problems.rows_of(robot)], one.weight, one.penalty
        )
        np.testing.assert_allclose(solution.u[robot], expected, atol=tolerance)


@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_exact_solver_is_optimal_without_help(shape, width, monkeypatch):
    monkeypatch.delattr(SecondOpinion, "solve")
    problems, c = random_batch(shape, width, robots=3000, seed=1)
    solution = problems.solve(c, "native")
    assert kkt_residual(problems, c, solution) < 1e-7
    assert_matches_daqp(problems, c, solution, 100, 1e-5)


@pytest.mark.parametrize(("solver", "width"), [("osqp", 2), ("native", 5)])
@pytest.mark.parametrize("shape", ["general", "repeated", "zero", "whole numbers"])
def test_osqp_agrees_and_serves_more_than_three_inputs(shape, solver, width):
    problems, c = random_batch(shape, width, robots=40, seed=2)
    solution = problems.solve(c, solver)
    assert not solution.failed.any()
    assert_matches_daqp(problems, c, solution, 40, 1e-4)


@pytest.mark.parametrize("field", ["u", "mu", "rho"])
def test_residual_notices_a_wrong_answer(field):
    problems, c = random_batch("general", 2, robots=1, seed=3)
    solution = problems.solve(c, "native")
    getattr(solution, field)[0] += 0.01
    assert kkt_residual(problems, c, solution) > 1e-3


@pytest.mark.parametrize("solver", ["native", "osqp"])
@pytest.mark.parametrize("poison", [np.nan, np.inf])
@pytest.mark.parametrize("place", ["c", "a", "desired"])
def test_a_number_that_is_not_finite_fails_only_its_robot(solver, poison, place):
    problems, c = random_batch("general", 2, robots=3, seed=4)
    clean = problems.solve(c, "native")
    row = problems.rows_of(1)[0]
    {"c": c[row:], "a": problems.a[row], "desired": problems.desired[1]}[place][0] = poison
    solution = problems.solve(c, solver)
    assert solution.failed.tolist() == [False, True, False]
    assert np.isfinite(solution.u).all() and np.isfinite(solution.mu).all()
    np.testing.assert_allclose(solution.u[[0, 2]], clean.u[[0, 2]], atol=1e-5)
