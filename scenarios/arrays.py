"""Array types, and reductions whose rounding does not depend on the size of the batch.

A robot must compute the same bits alone as in a block of thousands. `sum`, `einsum` and `@` choose their
order of addition by shape, so the core uses the functions here instead.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swarmcbf.scenarios.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Box = tuple[Floats, Floats]  # the lowest and the highest inputs
Values = TypeVar("Values", float, Floats)  # for a formula that serves both compiled code and NumPy

NO_INDICES: Ints = np.empty(0, dtype=np.int64)
LONG = 1000
TINY = 1e-12
ROUNDING = 1e-9  # m of overlap that count as touching, not as a collision


def dot(x: Floats, y: Floats) -> Floats:
    """The inner product along the last axis."""
    if x.size < LONG:
        return total(x * y)
    result = x[..., 0] * y[..., 0]  # the same sums, without a product along the short axis
    for column in range(1, x.shape[-1]):
        result += x[..., column] * y[..., column]
    return result


def total(x: Floats) -> Floats:
    """The sum along the last axis, first to last."""
    result = x[..., 0]
    for column in range(1, x.shape[-1]):
        result = result + x[..., column]
    return result


def norm(x: Floats) -> Floats:
    return np.sqrt(dot(x, x))


def distance(x: Floats, y: Floats) -> Floats:
    return norm(np.subtract(x, y, order="F"))  # NumPy then runs along the long axis


def unit(x: Floats) -> Floats:
    """The direction of each vector, and zero for a zero vector."""
    return x / np.maximum(norm(x), TINY)[..., None]


def shorten(x: Floats, longest: Floats) -> Floats:
    """Each vector, scaled down to `longest` where it is longer."""
    return x * (longest / np.maximum(norm(x), longest))[..., None]


def sum_by(owner: Ints, values: Floats, count: int) -> Floats:
    """For each of `count` owners, the sum of its values, first to last."""
    return np.bincount(owner, values, count).astype(np.float64, copy=False)


def any_by(owner: Ints, flags: Bools, count: int) -> Bools:
    """For each of `count` owners, whether any of its flags is set."""
    result = np.zeros(count, dtype=np.bool_)
    result[owner[flags]] = True
    return result


def places_in(keys: Ints, wanted: Ints) -> Ints:
    """The first place of each wanted key among ascending ones, or -1. No key is negative."""
    places = np.searchsorted(keys, wanted)
    return np.where(np.append(keys, -1)[places] == wanted, places, -1)


def matches(wanted: Ints, keys: Ints) -> tuple[Ints, Ints]:
    """Every pair of a place in `wanted` and a place among the ascending `keys` that hold the same value."""
    first, end = np.searchsorted(keys, wanted), np.searchsorted(keys, wanted, "right")
    row = np.arange(len(wanted)).repeat(end - first)
    return row, np.arange(len(row)) + (end - np.cumsum(end - first))[row]


def in_ball(generator: "np.random.Generator", count: int, dimensions: int, radius: float) -> Floats:
    """Points drawn uniformly from a ball about the origin."""
    lengths: Floats = radius * generator.random((count, 1)) ** (1 / dimensions)
    return unit(generator.normal(size=(count, dimensions))) * lengths


def checked_array(
    name: str,
    values: ArrayLike,
    *shapes: tuple[int, ...],
    gaps: bool = False,
    applies: Bools | None = None,
    row: str = "robot",
) -> Floats:
    """A copy with one of the shapes. With `gaps`, a row with a NaN or a masked entry becomes a row of NaN."""
    try:
        array = as_floats(values)
    except (TypeError, ValueError, RuntimeError, OverflowError):
        raise InputError(f"{name} must be an array of numbers of the shape {_either(shapes)}") from None
    if array.shape not in shapes:
        raise InputError(f"{name} must have the shape {_either(shapes)}, a row for each {row}, not {array.shape}")
    if applies is not None and applies.shape[-1] in (1, array.shape[-1]):
        np.copyto(array, 0.0, where=~applies)
    if 0 in (sane := np.abs(array) < 1e12).tobytes():  # as in any_of
        missing = np.isnan(array).any(axis=-1) & gaps
        if not (rows := sane.all(axis=-1) | missing).all():
            where = first_row(np.logical_not(rows), row)
            raise InputError(f"{name} holds a number that is not finite, or absurdly large, in {where}")
        array[missing] = np.nan
    return array


def _either(shapes: tuple[tuple[int, ...], ...]) -> str:
    return " or ".join(map(str, dict.fromkeys(shapes)))


def first_row(rows: Bools, row: str = "robot") -> str:
    """In words. A batch's rows have the shape (worlds, robots)."""
    *world, place = np.argwhere(rows)[0].tolist()
    return f"world {world[0]}, {row} {place}" if world else f"row {place}"


def as_floats(values: Any) -> Floats:
    """A copy, with NaN for masked entries. It also takes a tensor, or a list of them, that is part of a graph."""
    if type(values) is np.ndarray:
        return np.array(values, dtype=np.float64, order="C")
    if hasattr(values, "detach"):
        return np.array(values.detach().double().numpy(), order="C")
    if isinstance(values, list | tuple) and values and hasattr(values[0], "detach"):
        return np.array(list(map(as_floats, values)))
    return np.array(np.ma.array(values, dtype=np.float64).filled(np.nan), order="C")


def returned(method: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """What a user's method gave, as compiled code must have it. A single row stands for all."""
    array = np.asarray(values, np.float64)
    if array.shape == shape:
        return array
    if array.shape != shape[1:]:
        raise InputError(f"the method {method} gave the shape {array.shape}, where {shape} is needed")
    return np.full(shape, array)


def counting(count: int) -> Ints:
    """0, 1, 2 and so on, without writing them anew. Nobody may change them."""
    return _counting_to(1 << count.bit_length())[:count]


@cache
def _counting_to(count: int) -> Ints:
    numbers = np.arange(count, dtype=np.int64)
    numbers.flags.writeable = False
    return numbers


def any_of(mask: Bools) -> bool:
    """For the paths of every step: on a few robots, `mask.any()` takes ten times as long."""
    return 1 in mask.tobytes()


def mask_of(places: Sequence[int] | Ints, size: int) -> Bools:
    mask = np.zeros(size, dtype=np.bool_)
    mask[places if isinstance(places, np.ndarray) else list(places)] = True
    return mask
