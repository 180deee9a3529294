"""Which robots stand still, so that a mover's touch is no collision."""

import numpy as np

from swarmcbf.agents.tracking.base import Observation
from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.coordinator.scoring.motion import StepPaths
from swarmcbf.scenarios.arrays import ROUNDING, Bools, norm
from swarmcbf.scenarios.swarm import Swarm

AT_REST = 1e-6  # of max_speed


class Rest:
    def __init__(self, swarm: Swarm) -> None:
        self._swarm = swarm
        self._idle = np.zeros(swarm.size)  # s for which each reference has not been driven

    def during(self, step: ControlStep, motion: StepPaths, after: Observation) -> Bools:
        """A tracked body never stands quite still, so it rests while it keeps near a reference that does."""
        swarm, before, errors = self._swarm, step.observation, self._swarm.scenario.errors
        if not swarm.movers:
            return np.zeros(swarm.size, dtype=np.bool_)  # nothing asks
        rounding = ROUNDING * swarm.rounding_scale
        if before.expected is None or after.expected is None:
            start, end, bulge = motion.chords
            return norm(end - start) + bulge <= AT_REST * swarm.bodies.max_speed * motion.dt + rounding
        stands = norm(after.expected - before.expected) <= rounding
        if errors and errors.localisation:  # a reference that relocates moves no body
            driven = swarm.model.position(swarm.model.advance(before.states, step.inputs, motion.dt) - before.states)
            self._idle = np.where(norm(driven) <= rounding, self._idle + motion.dt, 0.0)
            stands |= self._idle > errors.delay + errors.lag + motion.dt
        return stands & ~after.strayed
