"""OSQP, with its traps handled in one place."""

from typing import Any

import numpy as np
import osqp
from scipy import sparse

from swarmcbf.scenarios.arrays import Floats


class BoxedQp:
    """minimise Σⱼ (squareⱼ xⱼ² + linearⱼ xⱼ) subject to rows · x ≤ bound and lower ≤ x ≤ upper."""

    def __init__(
        self, square: Floats, linear: Floats, rows: Any, lower: Floats, upper: Floats, tolerance: float
    ) -> None:
        size, count = len(square), rows.shape[0]
        self._upper = upper
        self._solver = osqp.OSQP(algebra="builtin")
        self._solver.setup(
            P=sparse.csc_matrix((2 * square, np.arange(size), np.arange(size + 1))),
            q=linear,
            A=sparse.csc_matrix(
                sparse.vstack([rows, sparse.identity(size)])
                if sparse.issparse(rows)
                else np.vstack([rows, np.eye(size)])
            ),
            l=np.concatenate([np.full(count, -np.inf), lower]),
            u=np.concatenate([np.zeros(count), upper]),
            eps_abs=tolerance,
            eps_rel=tolerance,
            max_iter=50_000,
            polishing=False,  # it prints to stdout whatever `verbose` says
            verbose=False,
        )

    def solve(self, bound: Floats) -> tuple[Floats, Floats] | None:
        """x and the rows' multipliers, or None when OSQP finds no solution."""
        # OSQP ignores a rejected update and solves the old problem, and one NaN poisons later solves.
        if not (np.abs(bound) < 1e20).all():
            return None
        self._solver.update(u=np.concatenate([bound, self._upper]))
        result = self._solver.solve(raise_error=False)
        if result.info.status == "interrupted":
            raise KeyboardInterrupt
        if result.info.status not in ("solved", "solved inaccurate"):
            return None
        return result.x.copy(), np.maximum(result.y[: len(bound)], 0)
