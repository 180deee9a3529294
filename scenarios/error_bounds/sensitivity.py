"""The worst that each source of error can do to one axis of a tracked integrator, for a grid of gains.

The loop is linear, so the worst case of a bounded source is its bound times the ℓ₁ norm of its impulse response.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.error_bounds.actuator import Actuator

# Of the natural frequency: in rad/s, and times the loop's whole dead time.
SLOWEST, FASTEST, SLOWEST_SCALED, FASTEST_SCALED, FREQUENCIES = 1.0, 12.0, 0.15, 0.6, 20
DAMPING = (0.7, 0.8, 0.95)
SETTLING = 18.0  # over the slowest frequency: the seconds simulated
TAIL, TAIL_ALLOWANCE = 1e-3, 1.01  # the share of a norm that its last tenth may hold, and the cover for what follows

# A disturbance may vary within a step, so it counts as two impulses, at the step's two ends.
POSITION_NOISE, VELOCITY_NOISE, EARLY_PUSH, LATE_PUSH, REFERENCE_INPUT = range(5)


@dataclass(frozen=True)
class Sensitivity:
    """A row for each stable pair of gains. The columns of the norms are the sources of `worst_case`."""

    position_gain: Floats
    velocity_gain: Floats
    error: Floats  # of the position
    feedback: Floats


def worst_case(norms: Floats, position: float, velocity: float, disturbance: float) -> tuple[Floats, Floats]:
    """The part that these bounds cause, and the further part for each unit of the reference's input limit."""
    pushes = norms[:, EARLY_PUSH] + norms[:, LATE_PUSH]
    noise = position * norms[:, POSITION_NOISE] + velocity * norms[:, VELOCITY_NOISE]
    return noise + disturbance * pushes, norms[:, REFERENCE_INPUT]


@lru_cache(maxsize=16)
def sensitivity(order: int, dt: float, delay: float, jitter: float, lag: float, gain: float) -> Sensitivity:
    """The worst over the jitter and the gain error. `order` is 1 for a single integrator and 2 for a double one."""
    dead_time = dt + delay + jitter + lag
    slowest = min(SLOWEST, SLOWEST_SCALED / dead_time)
    frequency = np.geomspace(slowest, min(FASTEST, FASTEST_SCALED / dead_time), FREQUENCIES)
    if order == 2:
        k_p, k_d = np.repeat(frequency**2, len(DAMPING)), 2 * np.outer(frequency, DAMPING).ravel()
    else:
        k_p, k_d = frequency, 0 * frequency
    extremes = sorted({(max(delay + late * jitter, 0), 1 + strong * gain) for late in (-1, 0, 1) for strong in (-1, 1)})
    actuators = np.array([(delay, 1.0), *extremes])
    with np.errstate(all="ignore"):  # unstable gains overflow
        error, feedback, tail = _norms(order, dt, actuators, lag, k_p, k_d, math.ceil(SETTLING / slowest / dt))
        stable = (tail <= TAIL * error[..., LATE_PUSH]).all(axis=0) & np.isfinite(error).all(axis=(0, 2))
    error, feedback = (TAIL_ALLOWANCE * norms[:, stable].max(axis=0) for norms in (error, feedback))
    return Sensitivity(k_p[stable], k_d[stable], error, feedback)


def _norms(
    order: int, dt: float, actuators: Floats, lag: float, k_p: Floats, k_d: Floats, steps: int
) -> tuple[Floats, Floats, Floats]:
    """Simulates every actuator (its delay and strength), pair of gains and source at once, in that order of axes."""
    shape = (len(actuators), len(k_p), 5)
    k_p = k_p[:, None]
    k_d = k_d[:, None]
    delay, strength = actuators.repeat(shape[1], axis=0).T
    actuator = Actuator(delay, lag, dt, 5)
    unit = np.eye(5)
    pushed = np.broadcast_to((unit[EARLY_PUSH] + unit[LATE_PUSH]) * dt / 2, shape).reshape(-1, 5)
    p, v = (pushed * unit[EARLY_PUSH] * dt, pushed) if order == 2 else (pushed, 0 * pushed)
    error, feedback, tail = np.zeros(shape), np.zeros(shape), np.zeros(shape[:2])
    for step in range(steps):
        # The tracker expects the first, nominal actuator's response to the reference's input.
        off_p, off_v = (x - x[0] * unit[REFERENCE_INPUT] for x in (p.reshape(shape), v.reshape(shape)))
        is_first = step == 0
        command = -k_p * (off_p + is_first * unit[POSITION_NOISE]) - k_d * (off_v + is_first * unit[VELOCITY_NOISE])
        error += np.abs(off_p)
        feedback += np.abs(command)
        if step >= 0.9 * steps:
            tail += np.abs(off_p[..., LATE_PUSH])
        for output, seconds in actuator.respond((command + is_first * unit[REFERENCE_INPUT]).reshape(-1, 5)):
            change = output * (strength[:, None] * seconds)
            p, v = (p + (v + change / 2) * seconds, v + change) if order == 2 else (p + change, v)
    return error, feedback, tail
