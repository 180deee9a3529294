"""The type whose arithmetic compiled code writes with operators. geometry/vectors.py has its other functions."""

import operator
from typing import NamedTuple

from swarmcbf.scenarios.compiling.loops import Function


class Vector(NamedTuple):
    """A point or a direction. In the plane, z is 0. A number stands to the right of it: `v * 2`."""

    x: float
    y: float
    z: float

    def __add__(self, other: "Vector") -> "Vector":  # type: ignore[override]
        return Vector(self.x + other.x, self.y + other.y, self.z + other.z)

    def __sub__(self, other: "Vector") -> "Vector":
        return Vector(self.x - other.x, self.y - other.y, self.z - other.z)

    def __neg__(self) -> "Vector":
        return Vector(-self.x, -self.y, -self.z)

    def __mul__(self, factor: float) -> "Vector":  # type: ignore[override]
        return Vector(self.x * factor, self.y * factor, self.z * factor)

    def __truediv__(self, divisor: float) -> "Vector":
        return Vector(self.x / divisor, self.y / divisor, self.z / divisor if self.z else 0.0)


OPERATORS: dict[Function, Function] = {
    operator.add: Vector.__add__,
    operator.iadd: Vector.__add__,
    operator.sub: Vector.__sub__,
    operator.neg: Vector.__neg__,
    operator.mul: Vector.__mul__,
    operator.truediv: Vector.__truediv__,
}
