"""One robot's local QP by OSQP: as a second opinion, and for models with more than three inputs."""

from functools import cached_property

import numpy as np

from swarmcbf.agents.solvers.boxed_qp import BoxedQp
from swarmcbf.scenarios.arrays import Floats, dot

TOLERANCE = 1e-9
ACCEPTED_RESIDUAL = 1e-5


class OsqpSolver:
    def __init__(self, desired: Floats, limit: Floats, a: Floats, weight: Floats, penalty: Floats) -> None:
        self._desired, self._limit, self._a, self._weight, self._penalty = desired, limit, a, weight, penalty
        self._is_usable = bool(np.isfinite(desired).all() and (np.abs(a) < 1e20).all())

    @cached_property
    def _qp(self) -> BoxedQp:
        """The variables are u and then ρ."""
        count, limit = len(self._a), self._limit
        return BoxedQp(
            square=np.concatenate([np.ones(len(limit)), self._weight]),
            linear=np.concatenate([-2 * self._desired, self._penalty]),
            rows=np.hstack([self._a, -np.eye(count)]),
            lower=np.concatenate([-limit, np.zeros(count)]),
            upper=np.concatenate([limit, np.full(count, np.inf)]),
            tolerance=TOLERANCE,
        )

    def solve(self, c: Floats) -> tuple[Floats, Floats, Floats] | None:
        """u, μ and ρ, if they meet the optimality conditions."""
        if not self._is_usable:
            return None
        if (dot(self._a, clipped := self._in_the_box(self._desired)) + c <= 0).all():
            return clipped, np.zeros(len(c)), np.zeros(len(c))
        if (answer := self._qp.solve(-c)) is None:
            return None
        u, mu = self._in_the_box(answer[0][: len(self._limit)]), answer[1]
        rho = np.maximum(mu - self._penalty, 0) / (2 * self._weight)
        stationary = self._in_the_box(self._desired - dot(self._a.T, mu) / 2) - u
        complementary = np.minimum(mu, rho - (dot(self._a, u) + c))
        residual = np.abs(np.concatenate([stationary, complementary])).max()
        return (u, mu, rho) if residual <= ACCEPTED_RESIDUAL * (1 + mu.max() + np.abs(c).max()) else None

    def _in_the_box(self, u: Floats) -> Floats:
        return np.clip(u, -self._limit, self._limit)
