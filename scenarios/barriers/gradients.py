"""A numerical check for barriers that users write."""

from __future__ import annotations  # or help() would spell out ArrayLike

import numpy as np
from numpy.typing import ArrayLike

from swarmcbf.scenarios.barriers.base import Barrier
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.schema import Body

NUDGE = 1e-6


def check_gradients(
    barrier: Barrier, states: ArrayLike, bodies: Bodies | None = None, tolerance: float = 1e-5
) -> float:
    """Compares a barrier's gradient with central differences, at states of the shape (batch, members, state).

    Returns the largest relative error, and raises `InputError`, naming the entry, if that is above the tolerance.

    >>> class Bowl(swarmcbf.Barrier):
    ...     def evaluate(self, states, bodies):
    ...         return 1 - (states**2).sum(axis=(1, 2)), -2 * states
    >>> swarmcbf.check_gradients(Bowl(), np.ones((5, 2, 2))) < 1e-6
    True
    """
    if not isinstance(barrier, Barrier):
        raise InputError(f"check_gradients takes an instance of a Barrier, not {barrier!r:.60}")
    try:
        at = np.array(states, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("states must be an array of numbers of the shape (batch, members, state)") from None
    if at.ndim != 3 or not at.size:
        raise InputError(f"states must have the shape (batch, members, state), not {at.shape}")
    usual = Body()
    bodies = bodies or Bodies(
        *(np.full(at.shape[:2], value) for value in (usual.radius, usual.max_accel, usual.max_speed))
    )
    value, claimed = barrier.evaluate(at, bodies)
    if np.shape(value) != at.shape[:1] or np.shape(claimed) != at.shape:
        found = np.shape(value), np.shape(claimed)
        raise InputError(f"evaluate must return the shapes {at.shape[:1], at.shape}, not {found}")
    measured = np.empty(at.shape)
    for member, entry in np.ndindex(at.shape[1:]):
        nudge = np.zeros(at.shape)
        nudge[:, member, entry] = NUDGE
        measured[:, member, entry] = (
            barrier.evaluate(at + nudge, bodies)[0] - barrier.evaluate(at - nudge, bodies)[0]
        ) / (2 * NUDGE)
    error = np.abs(claimed - measured) / (1 + np.abs(measured))
    worst = np.unravel_index(error.argmax(), at.shape)  # a NaN counts as the largest
    if not error[worst] <= tolerance:
        raise InputError(
            f"{type(barrier).__name__}: in sample {worst[0]}, the gradient for member {worst[1]} and state entry "
            f"{worst[2]} is {claimed[worst]:.6g}, but differences give {measured[worst]:.6g}"
        )
    return float(error[worst])
