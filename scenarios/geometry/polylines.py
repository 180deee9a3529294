"""Distances, and evenly spaced points, along a line of straight pieces."""

import numpy as np

from swarmcbf.scenarios.arrays import Floats, norm


def sampled(line: Floats, step: float, longest: float) -> Floats:
    """A point at every `step` of its first `longest` metres, and one where those end."""
    along = lengths_along(line)
    end = min(along[-1], longest)
    return _points_at(np.append(np.arange(0, end, step), end), along, line)


def evenly_divided(line: Floats, spacing: float) -> Floats:
    """Both ends, and as many points between them as stay `spacing` apart."""
    along = lengths_along(line)
    return _points_at(np.linspace(0, along[-1], max(int(along[-1] / spacing), 1) + 1), along, line)


def lengths_along(line: Floats) -> Floats:
    """From its start to each of its points."""
    return np.concatenate([[0.0], norm(np.diff(line, axis=0)).cumsum()])


def _points_at(marks: Floats, along: Floats, line: Floats) -> Floats:
    return np.column_stack([np.interp(marks, along, column) for column in line.T])
