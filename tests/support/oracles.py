"""Answers that owe nothing to the code under test."""

import daqp
import numpy as np
from scipy.spatial.distance import pdist

HUGE = 1e30


def solve_qp(square, linear, rows, bound, lower, upper):
    """minimise Σ square x² + linear·x subject to rows x ≤ bound and the box, by DAQP. None if infeasible."""
    x, _, status, info = daqp.solve(
        np.diag(2.0 * square),
        np.array(linear, dtype=float),
        np.ascontiguousarray(rows, dtype=float),
        np.concatenate([upper, bound]),
        np.concatenate([lower, np.full(len(bound), -HUGE)]),
        np.zeros(len(square) + len(bound), dtype=np.int32),
        primal_tol=1e-10,
    )
    return (x, info["lam"][len(square) :]) if status == 1 else None


def local_optimum(desired, limit, a, c, weight, penalty):
    count, width = a.shape
    answer = solve_qp(
        np.concatenate([np.ones(width), weight]),
        np.concatenate([-2 * desired, penalty]),
        np.hstack([a, -np.eye(count)]),
        -c,
        np.concatenate([-limit, np.zeros(count)]),
        np.concatenate([limit, np.full(count, HUGE)]),
    )
    return answer[0][:width]


def central_optimum(desired, limits, all_shares):
    """The inputs and multipliers of the centralised QP, or None."""
    rows, bound = [], []
    for shares in all_shares:
        for members, a, c in zip(shares.members, shares.a, shares.c, strict=True):
            rows.append(np.zeros(desired.shape))
            rows[-1][members] = a
            bound.append(-c.sum())
    rows = np.reshape(rows, (len(bound), desired.size))
    answer = solve_qp(np.ones(desired.size), -2 * desired.ravel(), rows, bound, -limits.ravel(), limits.ravel())
    return answer and (answer[0].reshape(desired.shape), answer[1])


def least_distance(offset, velocity, acceleration, dt):
    """The minimum of ‖offset + velocity t + acceleration t²/2‖ on [0, dt], from the roots of its derivative."""
    p, v, a = offset, velocity, acceleration
    roots = np.roots([a @ a / 2, 1.5 * v @ a, v @ v + p @ a, p @ v])
    times = np.concatenate([[0, dt], np.clip(roots.real, 0, dt)])[:, None]
    return np.linalg.norm(p + v * times + a * times**2 / 2, axis=1).min()


def numeric_gradient(function, x, step=1e-6):
    gradient = np.zeros(x.shape)
    for index in np.ndindex(x.shape):
        nudge = np.zeros(x.shape)
        nudge[index] = step
        gradient[index] = (function(x + nudge) - function(x - nudge)) / (2 * step)
    return gradient


def least_gap(states, radius):
    """Between any two equal bodies in the plane, at the samples of a run."""
    return min(pdist(frame[:, :2]).min() for frame in states) - 2 * radius


def assert_shares_are_rates(swarm, b_at, states, a, c, atol=1e-5):
    """Each share is −(ḃ + α(b)) for its own member's motion. The states are (batch, members, state)."""
    rng, settings, members = np.random.default_rng(0), swarm.scenario.barrier, states.shape[1]
    inputs, b = rng.normal(size=a.shape), b_at(states)
    for member in range(members):
        nudge = np.zeros(states.shape)
        nudge[:, member] = 1e-6 * swarm.model.rate(states[:, member], inputs[:, member])
        rate = (b_at(states + nudge) - b_at(states - nudge)) / 2e-6
        share = (a[:, member] * inputs[:, member]).sum(axis=1) + c[:, member]
        np.testing.assert_allclose(share, -rate - settings.gain * b**settings.power / members, rtol=1e-5, atol=atol)
