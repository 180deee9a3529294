"""Matrices of three rows, which compiled code keeps in registers.

A triangular one holds its lower half, with the reciprocals on its diagonal.
"""

import math
from typing import NamedTuple

from swarmcbf.scenarios.compiling.loops import inlined
from swarmcbf.scenarios.geometry.vectors import ZERO, Vector


class Matrix(NamedTuple):
    x: Vector
    y: Vector
    z: Vector


NO_ROWS = Matrix(ZERO, ZERO, ZERO)
_ROOT_OF_HALF = 1 / math.sqrt(2.0)


@inlined
def with_entry(v: Vector, place: int, value: float) -> Vector:
    return Vector(value if place == 0 else v.x, value if place == 1 else v.y, value if place == 2 else v.z)


@inlined
def with_row(m: Matrix, place: int, row: Vector) -> Matrix:
    return Matrix(row if place == 0 else m.x, row if place == 1 else m.y, row if place == 2 else m.z)


@inlined
def _inverse_root(value: float) -> float:
    """Most diagonals are 2, and a root and a division are slow."""
    return _ROOT_OF_HALF if value == 2 else 1 / math.sqrt(value)


@inlined
def cholesky(m: Matrix) -> Matrix:
    xx = _inverse_root(m.x.x)
    yx, zx = m.y.x * xx, m.z.x * xx
    yy = _inverse_root(m.y.y - yx * yx)
    zy = (m.z.y - zx * yx) * yy
    return Matrix(Vector(xx, 0.0, 0.0), Vector(yx, yy, 0.0), Vector(zx, zy, _inverse_root(m.z.z - (zx * zx + zy * zy))))


@inlined
def forward(lower: Matrix, v: Vector) -> Vector:
    """L⁻¹ v."""
    x = v.x * lower.x.x
    y = (v.y - lower.y.x * x) * lower.y.y
    return Vector(x, y, (v.z - (lower.z.x * x + lower.z.y * y)) * lower.z.z)


@inlined
def backward(lower: Matrix, v: Vector) -> Vector:
    """L⁻ᵀ v."""
    z = v.z * lower.z.z
    y = (v.y - lower.z.y * z) * lower.y.y
    return Vector((v.x - lower.y.x * y - lower.z.x * z) * lower.x.x, y, z)
