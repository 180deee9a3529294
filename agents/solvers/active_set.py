"""The exact local solver, for up to three inputs:

    minimise ‖u − desired‖² + Σₑ (wₑ tₑ₊² + Mₑ tₑ₊),   tₑ = aₑ·u + cₑ,   |u| ≤ limit

It is a dual active-set walk. Each row is BELOW its kink (μ = 0), ON it (t = 0, 0 ≤ μ ≤ M) or ABOVE it (μ = M + 2wt).
The walk takes the most violated BELOW row and raises its μ until the row is satisfied, while the ON and ABOVE rows keep
their conditions and change sides as they must. The dual value rises with every row taken, so the walk ends.

ON rows stay linearly independent: raising a row that depends on them moves multipliers and not u. So parallel, repeated
and zero rows need no special case. A face of the box is a row with M = ∞.
"""

import math

from swarmcbf.agents.solvers.small_matrices import NO_ROWS, Matrix, backward, cholesky, forward, with_entry, with_row
from swarmcbf.scenarios.compiling.arguments import Record, Table, Triple
from swarmcbf.scenarios.compiling.loops import inlined
from swarmcbf.scenarios.geometry.vectors import (
    ZERO,
    Vector,
    clipped,
    inner,
    put,
    scaled,
    vector,
    within,
)

MOST_INPUTS = 3
FACES = 2 * MOST_INPUTS
BELOW, ON, ABOVE = range(3)
END = 2**62
VIOLATED = 1e-13  # relative to the size of a row's terms
DEPENDENT = 1e-22  # the squared sine of an angle that counts as zero
ACCEPTED = 1e-8  # the relative KKT residual up to which an answer is used


class Row(Record):
    a: Triple
    c: float
    side: int
    mu: float
    weight: float
    penalty: float
    next: int  # only a row that has been raised can be ON or ABOVE. Those form a list, in their own order
    rho: float
    index: int  # among the rows from which it was taken


@inlined
def _level(row: Row, u: Vector) -> float:
    return inner(vector(row.a), u) + row.c


@inlined
def _magnitude(row: Row, u: Vector) -> float:
    return 1 + abs(row.c) + _size(scaled(vector(row.a), u))


@inlined
def solve_exactly(rows: Table[Row], count: int, inputs: int, desired: Vector, limit: Vector) -> tuple[bool, Vector]:
    """Whether it is solved, and u. Sets μ and ρ of the `count` rows, after which there must be room for the faces."""
    u, levels = clipped(desired, limit), desired.x + desired.y + desired.z
    raised, most = END, 0.0
    for e in range(count):
        t = _level(rows[e], u)
        rows[e].side, rows[e].mu, rows[e].rho = BELOW, 0.0, 0.0
        raised, most, levels = e if t > most else raised, max(most, t), levels + t
    if raised == END or not math.isfinite(levels):
        return math.isfinite(levels), u
    raised_rows = _add_faces(rows, count, inputs, desired, limit)
    count += 2 * inputs
    if not most > VIOLATED * _magnitude(rows[raised], u):
        raised = _most_violated(rows, count, u)
    steps_left = 100 + 20 * count
    while raised != END:
        while rows[raised].side == BELOW:
            is_finite, u = _raise(rows, raised_rows, rows[raised], inputs, u)
            steps_left -= 1
            if not (is_finite and steps_left >= 0):
                return False, u
        raised_rows = _enlisted(rows, raised_rows, raised)
        raised = _most_violated(rows, count, u)
    u = clipped(u, limit)
    return _is_optimal(rows, raised_rows, desired, u), u


@inlined
def _add_faces(rows: Table[Row], count: int, inputs: int, desired: Vector, limit: Vector) -> int:
    """Returns the list of those that hold the desired input back."""
    raised_rows = END
    for face in range(2 * inputs - 1, -1, -1):
        row, axis, sign = rows[count + face], face // 2, -1.0 if face % 2 else 1.0
        put(row.a, with_entry(ZERO, axis, sign))
        row.c, row.weight, row.penalty, row.side, row.mu = -limit[axis], 0.0, math.inf, BELOW, 0.0
        excess = sign * desired[axis] - limit[axis]
        if excess > 0:
            row.side, row.mu, row.next, raised_rows = ON, 2 * excess, raised_rows, count + face
    return raised_rows


@inlined
def _enlisted(rows: Table[Row], first: int, new: int) -> int:
    if new < first:
        rows[new].next = first
        return new
    e = first
    while rows[e].next <= new:
        e = rows[e].next
    if e != new:
        rows[new].next, rows[e].next = rows[e].next, new
    return first


@inlined
def _most_violated(rows: Table[Row], count: int, u: Vector) -> int:
    worst, most = END, 0.0
    for e in range(count):
        t = _level(rows[e], u)
        if (t > most) & (rows[e].side == BELOW) and t > VIOLATED * _magnitude(rows[e], u):
            worst, most = e, t
    return worst


@inlined
def _split(basis: Matrix, known: int, inputs: int, v: Vector) -> tuple[Vector, Vector]:
    """Its parts along the first `known` rows of an orthonormal basis, and the rest, or zero if it depends on those."""
    along, rest = ZERO, v
    for _ in range(2):  # nearly parallel rows need the second pass
        for k in range(known):
            part = inner(basis[k], rest)
            along, rest = with_entry(along, k, along[k] + part), rest - basis[k] * part
    return along, rest if known < inputs and inner(rest, rest) > DEPENDENT * inner(v, v) else ZERO


@inlined
def _rates(rows: Table[Row], raised_rows: int, raised: Row, inputs: int) -> tuple[Vector, float, Vector]:
    """How u, the raised row's t and the ON rows' μ change per unit of the raised μ. NaN if ON rows are dependent."""
    hessian, e = Matrix(Vector(2.0, 0.0, 0.0), Vector(0.0, 2.0, 0.0), Vector(0.0, 0.0, 2.0)), raised_rows
    while e != END:
        if rows[e].side == ABOVE:
            a, twice = vector(rows[e].a), 2 * rows[e].weight
            x, y, z = hessian
            hessian = Matrix(x + a * (twice * a.x), y + a * (twice * a.y), z + a * (twice * a.z))
        e = rows[e].next
    factor, basis, parts, known, e = cholesky(hessian), NO_ROWS, NO_ROWS, 0, raised_rows
    while e != END:
        if rows[e].side == ON:
            along, rest = _split(basis, known, inputs, forward(factor, vector(rows[e].a)))
            if not inner(rest, rest) > 0:
                return ZERO, math.nan, ZERO
            scale = 1 / math.sqrt(inner(rest, rest))
            basis = with_row(basis, known, rest * scale)
            parts = with_row(parts, known, with_entry(along, known, scale))
            known += 1
        e = rows[e].next
    along, rest = _split(basis, known, inputs, forward(factor, vector(raised.a)))
    return backward(factor, -rest), -inner(rest, rest), backward(parts, -along)


@inlined
def _raise(rows: Table[Row], raised_rows: int, raised: Row, inputs: int, u: Vector) -> tuple[bool, Vector]:
    """Raises one row's μ as far as the next change of side, which may be its own."""
    du, dt, dmu = _rates(rows, raised_rows, raised, inputs)
    t = _level(raised, u)
    step, changed, side = t / -dt if dt < 0 else math.inf, raised, ON
    if raised.penalty == 0 or raised.mu + step > raised.penalty:
        step, side = (raised.penalty + 2 * raised.weight * t - raised.mu) / (1 - 2 * raised.weight * dt), ABOVE
    e, k = raised_rows, 0
    while e != END:
        row, room, new_side = rows[e], math.inf, BELOW
        if row.side == ON:
            if dmu[k]:
                room, new_side = (-row.mu / dmu[k], BELOW) if dmu[k] < 0 else ((row.penalty - row.mu) / dmu[k], ABOVE)
            k += 1
        elif row.side == ABOVE:
            a = vector(row.a)
            rate = inner(a, du)
            if rate < 0 and rate * rate > 1e4 * DEPENDENT * inner(a, a) * inner(du, du):
                room, new_side = _level(row, u) / -rate, ON if row.penalty > 0 else BELOW
        if room < step:
            step, changed, side = room, row, new_side
        e = row.next
    if not math.isfinite(step + dt):
        return False, u

    step, e, k = max(step, 0.0), raised_rows, 0
    while e != END:
        if rows[e].side == ON:
            rows[e].mu += step * dmu[k]
            k += 1
        e = rows[e].next
    raised.mu += step
    if side == BELOW:
        changed.mu = 0.0
    if side == ON and changed.side == ABOVE:
        changed.mu = changed.penalty
    changed.side = side
    return True, u + du * step


@inlined
def _is_optimal(rows: Table[Row], raised_rows: int, desired: Vector, u: Vector) -> bool:
    """Settles μ and ρ, and tests the KKT conditions but for those of the rows that hold. Any NaN fails the test."""
    gradient, scale, e = (u - desired) * 2.0, 1 + _size(desired), raised_rows
    while e != END:
        row, t, e = rows[e], _level(rows[e], u), rows[e].next
        if row.side == BELOW:
            continue
        allowed = ACCEPTED * _magnitude(row, u)
        if not (math.isfinite(allowed) and (t >= -allowed if row.side == ABOVE else abs(t) <= allowed)):
            return False
        if row.side == ABOVE:
            row.rho = max(t, 0.0)
            row.mu = row.penalty + 2 * row.weight * row.rho
        else:
            row.mu = within(row.mu, 0.0, row.penalty)
        pull = vector(row.a) * row.mu
        gradient, scale = gradient + pull, scale + _size(pull)
    return _size(gradient) <= ACCEPTED * scale and math.isfinite(scale)


@inlined
def _size(v: Vector) -> float:
    return abs(v.x) + abs(v.y) + abs(v.z)
