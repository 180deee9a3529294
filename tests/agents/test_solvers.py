import numpy as np
import pytest

from support.oracles import local_optimum
from swarmcbf.agents.kernel import compiled
from swarmcbf.agents.solvers.local_qp import LocalProblems
from swarmcbf.agents.solvers.native import NativeSolver
from swarmcbf.agents.solvers.osqp_solver import OsqpSolver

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
    return LocalProblems(desired, limit, owner[mix], a.reshape(-1, width)[mix], weight[mix], penalty[mix]), c.ravel()[
        mix
    ]


def assert_matches_daqp(problems, c, solution, robots, tolerance):
    for robot in range(robots):
        one = problems.only(robot)
        expected = local_optimum(
            one.desired[0], one.limit[0], one.a, c[problems.rows_of(robot)], one.weight, one.penalty
        )
        np.testing.assert_allclose(solution.u[robot], expected, atol=tolerance)


@pytest.mark.parametrize("width", [1, 2, 3, 5])
@pytest.mark.parametrize("shape", SHAPES)
def test_kernel_is_optimal_without_help(shape, width, monkeypatch):
    monkeypatch.delattr(NativeSolver, "_ask_osqp")
    problems, c = random_batch(shape, width, robots=3000, seed=1)
    solution = NativeSolver(problems).solve(c)
    assert solution.kkt_residual(problems, c) < 1e-7
    assert_matches_daqp(problems, c, solution, 100, 1e-5)


@pytest.mark.parametrize("shape", ["general", "repeated", "zero", "whole numbers"])
def test_osqp_back_end_agrees(shape):
    problems, c = random_batch(shape, 2, robots=40, seed=2)
    solution = OsqpSolver(problems).solve(c)
    assert solution.failed == []
    assert_matches_daqp(problems, c, solution, 40, 1e-4)


@pytest.mark.parametrize("field", ["u", "mu", "rho"])
def test_residual_notices_a_wrong_answer(field):
    problems, c = random_batch("general", 2, robots=1, seed=3)
    solution = NativeSolver(problems).solve(c)
    getattr(solution, field)[0] += 0.01
    assert solution.kkt_residual(problems, c) > 1e-3


@pytest.mark.parametrize("backend", [NativeSolver, OsqpSolver])
@pytest.mark.parametrize("poison", [np.nan, np.inf])
@pytest.mark.parametrize("place", ["c", "a", "desired"])
def test_a_number_that_is_not_finite_fails_only_its_robot(backend, poison, place):
    problems, c = random_batch("general", 2, robots=3, seed=4)
    clean = NativeSolver(problems).solve(c)
    row = problems.rows_of(1)[0]
    {"c": c[row:], "a": problems.a[row], "desired": problems.desired[1]}[place][0] = poison
    solution = backend(problems).solve(c)
    assert solution.failed == [1]
    assert np.isfinite(solution.u).all() and np.isfinite(solution.mu).all()
    np.testing.assert_allclose(solution.u[[0, 2]], clean.u[[0, 2]], atol=1e-5)


def test_osqp_takes_over_what_the_kernel_rejects(monkeypatch):
    problems, c = random_batch("general", 2, robots=3, seed=5)
    rejected = [np.full((3, 2), np.nan), np.zeros(len(c)), np.zeros(len(c)), 3]
    monkeypatch.setattr(compiled, "solve", lambda *arrays: rejected)
    assert_matches_daqp(problems, c, NativeSolver(problems).solve(c), 3, 1e-5)


def test_kernel_refuses_arrays_that_do_not_fit():
    problems, c = random_batch("general", 2, robots=2, seed=6)
    given = [problems.desired, problems.limit, problems.owner, problems.a, problems.weight, problems.penalty, c]
    for place, wrong in [(2, problems.owner + 1), (2, problems.owner - 1), (6, c[1:]), (3, problems.a.astype("f4"))]:
        with pytest.raises(ValueError, match="batch"):
            compiled.solve(*given[:place], wrong, *given[place + 1 :])
    for count in (6, 8):
        with pytest.raises(ValueError, match="batch"):
            compiled.solve(*(2 * given)[:count])
