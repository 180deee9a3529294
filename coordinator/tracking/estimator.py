"""Where each body is: as sensed, or by dead reckoning while its frames are lost or implausible."""

import math

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats, norm
from swarmcbf.scenarios.movers import SHORT_GAP
from swarmcbf.scenarios.schema import Errors
from swarmcbf.scenarios.swarm import Swarm
from swarmcbf.scenarios.tracking.actuator import Actuator
from swarmcbf.scenarios.tracking.design import LEAST_DISTURBANCE, expected_gap

LONGEST_DRIFT = 3.0  # s unseen, after which a robot must have stopped by its own means
PLAUSIBLE_JUMP = 0.1  # of the radius, beyond what noise and the inputs explain
USUAL_JUMPS, USUAL_OVER = 5.0, 10  # a jump of this many usual ones is plausible too; frames that make the average
MOST_REJECTED = 2  # frames between two good ones


class Estimator:
    def __init__(self, swarm: Swarm, rejects_wild_frames: bool) -> None:
        self._swarm, self._dt = swarm, swarm.scenario.dt
        self._errors = errors = swarm.scenario.errors or Errors()
        self._actuator = Actuator(np.full(swarm.size, errors.delay), errors.lag, self._dt, swarm.limits.shape[1])
        self._root = math.sqrt(swarm.model.dimensions)
        self._longest_gap = max(expected_gap(errors), SHORT_GAP / self._dt)
        model, start = swarm.model, swarm.start
        pushed, left = (model.position(model.advance(start, share * swarm.limits, self._dt)) for share in (1, 0))
        noise = 2 * self._root * (errors.position + errors.velocity * self._dt)
        self._plausible = noise + 2 * norm(pushed - left) + PLAUSIBLE_JUMP * swarm.bodies.radius
        self._least_push = np.maximum(errors.disturbance, LEAST_DISTURBANCE * swarm.limits[:, 0])
        # Bounds on each axis, on what dead reckoning has missed since the last frame.
        self._position_drift, self._velocity_drift = np.zeros(swarm.size), np.zeros(swarm.size)
        self._usual_jump = np.zeros(swarm.size)  # m, from a prediction to its frame; it shows noise that nobody stated
        self._doubted, self._rejected = np.full(start.shape, np.nan), np.zeros(swarm.size, dtype=np.int64)
        self._rejects_wild_frames, self._filters = rejects_wild_frames, False  # a first frame has no prediction
        self.states = start
        self.gap = np.zeros(swarm.size, dtype=np.int64)  # frames since the last good one

    def begin_at(self, states: Floats) -> None:
        self.states, self._filters = states, self._rejects_wild_frames

    def update(self, sensed: Floats, suspicious: Bools | bool = True) -> Bools:
        """Takes in a frame, and returns which rows were wild: a suspicious jump that no earlier frame confirms."""
        jump = norm(self._swarm.model.position(sensed - self.states))
        plausible = self._plausible + USUAL_JUMPS * self._usual_jump + self._root * self._position_drift
        too_fast = self._differ_in_speed(sensed, self.states)
        wild = ((jump > plausible) & suspicious | too_fast) & (self._rejected < MOST_REJECTED) & self._filters
        if wild.any():
            step = norm(self._swarm.model.position(sensed - self._doubted))
            is_near = step <= plausible + 2 * self._swarm.bodies.max_speed * self._dt
            wild &= ~(is_near & ~(too_fast & self._differ_in_speed(sensed, self._doubted)))
        good = ~np.isnan(sensed[:, 0]) & ~wild
        self._doubted, self._rejected = (
            np.where(wild[:, None], sensed, np.nan),
            np.where(good, 0, self._rejected + wild),
        )
        self._usual_jump[good] += (np.minimum(jump, plausible) - self._usual_jump)[good] / USUAL_OVER
        self.states = sensed if good.all() else np.where(good[:, None], sensed, self.states)
        self.gap, self._filters = np.where(good, 0, self.gap + 1), self._rejects_wild_frames
        self._position_drift[good] = 0.0
        self._velocity_drift[good] = self._errors.velocity
        return wild

    def _differ_in_speed(self, states: Floats, others: Floats) -> Bools:
        difference = norm(self._swarm.model.coasting(states) - self._swarm.model.coasting(others))
        return difference > self._swarm.bodies.max_speed + 2 * self._root * self._velocity_drift

    def predict(self, commands: Floats, moved: Floats | None = None) -> None:
        """Moves on a step. `moved` replaces the model for bodies that follow by their own controller."""
        states = self.states
        for output, seconds in self._actuator.respond(commands) if moved is None else ():
            states = self._swarm.model.advance(states, output, seconds)
        self.states = states if moved is None else moved
        push = self._least_push + self._errors.gain * np.abs(commands).max(axis=1)
        self._position_drift, self._velocity_drift = self._drifted(push, self._dt)

    def _drifted(self, push: Floats, seconds: float) -> tuple[Floats, Floats]:
        time = np.clip(LONGEST_DRIFT - self.gap * self._dt, 0, seconds)
        has_inertia = self._swarm.has_inertia
        speed = np.where(has_inertia, self._velocity_drift + push * time / 2, push)
        return self._position_drift + speed * time, self._velocity_drift + push * time * has_inertia

    def drift(self, ahead: float = 0.0) -> Floats:
        """How far an unseen body may be from its estimate, beyond a frame's own noise, if the gap goes on."""
        return self._root * self._drifted(self._least_push, ahead)[0] * (self.gap > 0)

    @property
    def out_of_sight(self) -> Bools:
        return self.gap > self._longest_gap
