"""A block's local QPs as compiled code holds them, while it changes their rows and solves them again.

What the exact solver cannot take, or rejects, is left UNSOLVED. The compiled code then pauses for a `SecondOpinion`.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from swarmcbf.agents.solvers.active_set import FACES, MOST_INPUTS, Row, solve_exactly
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.compiling.arguments import MutableRows, Record, Table, Triple, empty_table
from swarmcbf.scenarios.compiling.loops import inlined, subroutine
from swarmcbf.scenarios.geometry.vectors import put, vector

if TYPE_CHECKING:
    from swarmcbf.agents.solvers.osqp_solver import OsqpSolver

SOLVED, STALE, UNSOLVED, FAILED = range(4)  # a robot that has FAILED has no valid answer; its u, μ and ρ are 0


class Qp(Record):
    first: int  # of its rows
    end: int
    status: int
    desired: Triple
    limit: Triple


class Qps(NamedTuple):
    robots: Table[Qp]
    rows: Table[Row]
    u: MutableRows
    is_exact: bool  # the exact solver goes first

    @staticmethod
    def blank(shape: tuple[int, ...], rows: int, solver: str) -> "Qps":
        """For inputs of this shape. A piece whose first robot is i, with n rows before it, begins at n + FACES · i."""
        is_exact = solver == "native" and shape[1] <= MOST_INPUTS
        return Qps(empty_table(Qp, shape[0]), empty_table(Row, rows + FACES * shape[0]), np.empty(shape), is_exact)


@inlined
def begin_qp(qp: Qp, first: int, desired: Floats, limit: Floats) -> None:
    """The next robot's rows may begin at `qp.end + FACES`."""
    qp.first, qp.end, qp.status = first, first, STALE
    put(qp.desired, vector(desired))
    put(qp.limit, vector(limit))


@inlined
def add_row(qp: Qp, rows: Table[Row], a: Floats, index: int, c: float, weight: float, penalty: float) -> None:
    """Its slope is a[index]."""
    row = rows[qp.end]
    put(row.a, vector(a[index]))
    row.index, row.c, row.weight, row.penalty = index, c, weight, penalty
    qp.end += 1


@subroutine
def solve_stale(qps: Qps, first: int, end: int) -> bool:
    """Returns whether none is left unsolved."""
    are_all_solved = True
    for robot in range(first, end):
        qp, is_solved = qps.robots[robot], False
        if qp.status != STALE:
            continue
        if qps.is_exact:
            rows, count, inputs = qps.rows[qp.first :], qp.end - qp.first, qps.u.shape[1]
            is_solved, u = solve_exactly(rows, count, inputs, vector(qp.desired), vector(qp.limit))
            put(qps.u[robot], u)
        qp.status = SOLVED if is_solved else UNSOLVED
        are_all_solved &= is_solved
    return are_all_solved


@inlined
def largest_on_box(a: Floats, limit: Floats) -> float:
    """Of a·u."""
    swing: float = abs(a[0]) * limit[0]
    for j in range(1, len(a)):
        swing += abs(a[j]) * limit[j]
    return swing


@inlined
def product(a: Floats, u: Floats) -> float:
    """Of any number of inputs."""
    total: float = a[0] * u[0]
    for j in range(1, len(a)):
        total += a[j] * u[j]
    return total


class SecondOpinion:
    """Gives the unsolved problems to OSQP. Its answers depend on its history, so each robot has its own instance."""

    def __init__(self, desired: Floats, limit: Floats, a: Floats) -> None:
        """With all their inputs, of which the records hold only three."""
        self._desired, self._limit, self._a = desired, limit, a
        self._solvers: dict[int, tuple[bytes, OsqpSolver]] = {}

    def solve(self, qps: Qps, first: int, end: int) -> None:
        # Imported late: OSQP nearly doubles a robot's memory, and most robots never get here.
        from swarmcbf.agents.solvers.osqp_solver import OsqpSolver

        for robot in (first + np.flatnonzero(qps.robots["status"][first:end] == UNSOLVED)).tolist():
            qp = qps.robots[robot]
            rows = qps.rows[qp.first : qp.end]
            problem = self._desired[robot], self._limit[robot], self._a[rows["index"]], rows["weight"], rows["penalty"]
            key = b"".join(part.tobytes() for part in problem)
            if robot not in self._solvers or self._solvers[robot][0] != key:
                self._solvers[robot] = key, OsqpSolver(*(part.copy() for part in problem))
            answer = self._solvers[robot][1].solve(rows["c"])
            qps.u[robot], rows["mu"], rows["rho"] = answer or (0.0, 0.0, 0.0)
            qp.status = SOLVED if answer else FAILED
