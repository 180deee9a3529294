"""Tells when bodies that are braking have come to rest."""

import math
from collections import deque

import numpy as np

from swarmcbf.scenarios.arrays import Floats, norm
from swarmcbf.scenarios.errors import Notify, name_some
from swarmcbf.scenarios.schema import Errors
from swarmcbf.scenarios.swarm import Swarm

WINDOW = 0.2  # s, over which a body must hardly have moved
CREEP = 0.01  # of max_speed
SETTLING = 2.0  # s that are allowed beyond the braking time


class RestDetector:
    """It goes by positions, which every plant senses."""

    def __init__(self, swarm: Swarm, states: Floats, warn: Notify) -> None:
        errors = swarm.scenario.errors or Errors()
        dt = swarm.scenario.dt
        self._swarm = swarm
        self._warn = warn
        shift = errors.delay + errors.jitter + errors.lag
        self._recent: deque[Floats] = deque(maxlen=math.ceil((WINDOW + shift) / dt) + 1)
        self._still = (
            2 * math.sqrt(swarm.model.dimensions) * errors.position
            + swarm.tracking_bounds / 4
            + CREEP * swarm.bodies.max_speed * WINDOW
        )
        braking = float((swarm.speeds(states) / swarm.bodies.max_accel).max())
        self._steps_left = math.ceil((braking + shift + SETTLING) / dt)

    def is_done(self, bodies: Floats) -> bool:
        """Takes one step's states. Wind or noise may keep a body moving, so the wait has a limit."""
        self._recent.append(self._swarm.model.position(bodies))
        self._steps_left -= 1
        moves = ~(norm(np.array(self._recent) - self._recent[-1]) <= self._still).all(axis=0)
        if not moves.any():
            return len(self._recent) == self._recent.maxlen
        if self._steps_left < 0:
            names = name_some(self._swarm.ids[robot] for robot in np.flatnonzero(moves))
            self._warn(f"robot {names} braked, but was still moving when the run ended; check that it stands")
        return self._steps_left < 0
