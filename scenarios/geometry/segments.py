"""The geometry of braking segments."""

import numpy as np

from swarmcbf.scenarios.arrays import Floats, dot

_NO_LENGTH = 1e-30


def _along(numerator: Floats, denominator: Floats) -> Floats:
    return np.minimum(np.maximum(numerator / np.maximum(denominator, _NO_LENGTH), 0.0), 1.0)


def shortest_link(start: Floats, end: Floats, other_start: Floats, other_end: Floats) -> Floats:
    """The shortest vector from the first segment to the other. Segments may be parallel, or points."""
    first, second, between = end - start, other_end - other_start, other_start - start
    first_squared, second_squared, mixed = dot(first, first), dot(second, second), dot(first, second)
    ahead, other_ahead = dot(first, between), dot(second, between)
    on_first = _along(ahead * second_squared - other_ahead * mixed, first_squared * second_squared - mixed * mixed)
    on_second = _along(on_first * mixed - other_ahead, second_squared)
    on_first = _along(on_second * mixed + ahead, first_squared)
    return between + second * on_second[..., None] - first * on_first[..., None]


def gaps_along(normal: Floats, start: Floats, end: Floats, other_start: Floats, other_end: Floats) -> Floats:
    """How far the other segment lies beyond the first."""
    beyond: Floats = np.minimum(dot(normal, other_start), dot(normal, other_end))
    return beyond - np.maximum(dot(normal, start), dot(normal, end))
