"""Where each body is: as sensed, or by dead reckoning while its frames are missing or implausible."""

import math

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.scenarios.arrays import Bools, Floats, norm
from swarmcbf.scenarios.error_bounds.actuator import Actuator
from swarmcbf.scenarios.error_bounds.design import LEAST_DISTURBANCE, expected_gap
from swarmcbf.scenarios.movers import SHORT_GAP
from swarmcbf.scenarios.schema import Errors

LONGEST_DRIFT = 3.0  # s unseen, after which a robot must have stopped by its own means
PLAUSIBLE_JUMP = 0.1  # of the radius, beyond what noise and the inputs explain
USUAL_JUMPS, USUAL_OVER = 5.0, 10  # a jump of this many usual ones is plausible too; frames that make the average
MOST_REJECTED = 2  # frames between two good ones


class Estimator:
    def __init__(self, block: Block, rejects_wild_frames: bool) -> None:
        swarm, size = block.swarm, len(block)
        self._model = model = swarm.model
        self._dt = dt = swarm.scenario.dt
        self._errors = errors = swarm.scenario.errors or Errors()
        self._max_speed = block.bodies.max_speed
        self._has_inertia = swarm.has_inertia[block.robots]
        self._actuator = Actuator(np.full(size, errors.delay), errors.lag, dt, block.limits.shape[1])
        self._root = math.sqrt(model.dimensions)
        self._longest_gap = max(expected_gap(errors), SHORT_GAP / dt)
        pushed, left = (model.position(model.advance(block.start, share * block.limits, dt)) for share in (1, 0))
        noise = 2 * self._root * (errors.position + errors.velocity * dt)
        self._plausible = noise + 2 * norm(pushed - left) + PLAUSIBLE_JUMP * block.bodies.radius
        self._least_push = np.maximum(errors.disturbance, LEAST_DISTURBANCE * block.limits[:, 0])
        # Bounds on each axis, on what dead reckoning has missed since the last frame.
        self._position_drift, self._velocity_drift = np.zeros(size), np.zeros(size)
        self._usual_jump = np.zeros(size)  # m, from a prediction to its frame; it shows noise that nobody stated
        self._doubted = np.full(block.start.shape, np.nan)
        self._rejected = np.zeros(size, dtype=np.int64)
        self._rejects_wild_frames = rejects_wild_frames
        self._filters: Bools | bool = False  # a first frame has no prediction
        self.states = self._start = block.start
        self.gap = np.zeros(size, dtype=np.int64)  # frames since the last good one

    def begin_at(self, states: Floats) -> None:
        self.states = states
        self._filters = self._rejects_wild_frames

    def forget(self, robots: Bools, states: Floats | None = None) -> None:
        """Makes these robots as they are when new, or after `begin_at` with the `states`."""
        places = np.flatnonzero(robots)  # usually few of a large batch
        self.states, self.gap = self.states.copy(), self.gap.copy()
        self.states[places] = (self._start if states is None else states)[places]
        self._filters = np.where(robots, states is not None and self._rejects_wild_frames, self._filters)
        self._position_drift[places] = self._velocity_drift[places] = self._usual_jump[places] = 0.0
        self.gap[places] = self._rejected[places] = 0
        self._doubted[places] = np.nan
        self._actuator.forget(robots)

    def restart(self, robots: Bools) -> None:
        """Their next frames are believed, wherever they are."""
        self._rejected[robots] = MOST_REJECTED

    def update(self, sensed: Floats, suspicious: Bools | bool = True) -> Bools:
        """Takes in a frame, and returns which rows were wild: a suspicious jump that no earlier frame confirms."""
        jump = norm(self._model.position(sensed - self.states))
        plausible = self._plausible + USUAL_JUMPS * self._usual_jump + self._root * self._position_drift
        too_fast = self._differ_in_speed(sensed, self.states)
        wild = ((jump > plausible) & suspicious | too_fast) & (self._rejected < MOST_REJECTED) & self._filters
        if wild.any():
            step = norm(self._model.position(sensed - self._doubted))
            is_near = step <= plausible + 2 * self._max_speed * self._dt
            wild &= ~(is_near & ~(too_fast & self._differ_in_speed(sensed, self._doubted)))
        good = ~np.isnan(sensed[:, 0]) & ~wild
        self._doubted = np.where(wild[:, None], sensed, np.nan)
        self._rejected = np.where(good, 0, self._rejected + wild)
        self._usual_jump[good] += (np.minimum(jump, plausible) - self._usual_jump)[good] / USUAL_OVER
        self.states = sensed if good.all() else np.where(good[:, None], sensed, self.states)
        self.gap = np.where(good, 0, self.gap + 1)
        self._filters = self._rejects_wild_frames
        self._position_drift[good] = 0.0
        self._velocity_drift[good] = self._errors.velocity
        return wild

    def _differ_in_speed(self, states: Floats, others: Floats) -> Bools:
        difference = norm(self._model.coasting(states) - self._model.coasting(others))
        return difference > self._max_speed + 2 * self._root * self._velocity_drift

    def predict(self, commands: Floats, moved: Floats | None = None) -> None:
        """Moves on a step. `moved` replaces the model for bodies that follow by their own controller."""
        if moved is None:
            for output, seconds in self._actuator.respond(commands):
                self.states = self._model.advance(self.states, output, seconds)
        else:
            self.states = moved
        push = self._least_push + self._errors.gain * np.abs(commands).max(axis=1)
        self._position_drift, self._velocity_drift = self._drifted(push, self._dt)

    def _drifted(self, push: Floats, seconds: float) -> tuple[Floats, Floats]:
        time = np.clip(LONGEST_DRIFT - self.gap * self._dt, 0, seconds)
        speed = np.where(self._has_inertia, self._velocity_drift + push * time / 2, push)
        return self._position_drift + speed * time, self._velocity_drift + push * time * self._has_inertia

    def drift(self, ahead: float = 0.0) -> Floats:
        """How far an unseen body may be from its estimate, beyond a frame's own noise, if the gap goes on."""
        return self._root * self._drifted(self._least_push, ahead)[0] * (self.gap > 0)

    @property
    def out_of_sight(self) -> Bools:
        return self.gap > self._longest_gap
