"""Where each body is: as sensed, or by dead reckoning while its frames are missing or implausible."""

import math

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.scenarios.arrays import Bools, Floats, norm
from swarmcbf.scenarios.compiling.arguments import MutableRows, Record, Rows, Table, Triple, table_of
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.error_bounds.actuator import Actuator
from swarmcbf.scenarios.error_bounds.design import LEAST_DISTURBANCE, expected_gap
from swarmcbf.scenarios.geometry.vectors import larger, length, put, vector, within
from swarmcbf.scenarios.movers import SHORT_GAP

LONGEST_DRIFT = 3.0  # s unseen, after which a robot must have stopped by its own means
KEEP_OUT_AHEAD = 0.5  # s of further drift that a keep-out covers, so that others have time to back away
PLAUSIBLE_JUMP = 0.1  # of the radius, beyond what noise and the inputs explain
USUAL_JUMPS, USUAL_OVER = 5.0, 10  # a jump of this many usual ones is plausible too; frames that make the average
MOST_REJECTED = 2  # frames between two good ones


class Estimate(Record):
    dt: float
    axes: int
    has_inertia: bool
    max_speed: float
    velocity_noise: float
    gain_error: float
    least_push: float
    allowed: float  # m from where it is expected, within which no jump is suspicious
    plausible: float  # m, the jump that noise and the inputs explain
    longest_gap: float
    most_rejected: int
    gap: int  # frames since the last good one
    rejected: int  # of those
    has_prediction: bool  # not for a first frame
    is_wild: bool  # the last frame
    is_out_of_sight: bool
    position_drift: float  # bounds on each axis, on what dead reckoning has missed since the last frame
    velocity_drift: float
    drift: float  # how far an unseen body may be from its estimate, beyond a frame's own noise
    drift_ahead: float  # the same, if the gap goes on for KEEP_OUT_AHEAD
    usual_jump: float  # m, from a prediction to its frame; it shows noise that nobody stated
    doubted_position: Triple  # as the last frame had them
    doubted_velocity: Triple


class Estimator:
    def __init__(self, steered: Block, rejects_wild_frames: bool) -> None:
        block, swarm = steered.physical, steered.swarm.physical
        self._swarm, model = swarm, swarm.model
        dt, errors = swarm.scenario.dt, swarm.errors
        self._actuator = Actuator(np.full(len(block), errors.delay), errors.lag, dt, block.limits.shape[1])
        pushed, left = (model.position(model.advance(block.start, share * block.limits, dt)) for share in (1, 0))
        noise = 2 * math.sqrt(model.dimensions) * (errors.position + errors.velocity * dt)
        self._new = table_of(
            Estimate,
            len(block),
            dt=dt,
            axes=model.dimensions,
            has_inertia=swarm.has_inertia[block.robots],
            max_speed=block.bodies.max_speed,
            velocity_noise=errors.velocity,
            gain_error=errors.gain,
            least_push=np.maximum(errors.disturbance, LEAST_DISTURBANCE * block.limits[:, 0]),
            allowed=steered.tracking_bounds - errors.localisation,
            plausible=noise + 2 * norm(pushed - left) + PLAUSIBLE_JUMP * block.bodies.radius,
            longest_gap=max(expected_gap(errors), SHORT_GAP / dt),
            most_rejected=MOST_REJECTED if rejects_wild_frames else 0,
        )
        self.table = self._new[np.arange(len(block))]
        self.states = self._start = block.start

    def begin_at(self, states: Floats) -> None:
        self.states = states
        self.table["has_prediction"] = True

    def forget(self, robots: Bools, states: Floats | None = None) -> None:
        """Makes these robots as they are when new, or after `begin_at` with the `states`."""
        places = np.flatnonzero(robots)  # usually few of a large batch
        self.states = self.states.copy()
        self.states[places] = (self._start if states is None else states)[places]
        self.table[places] = self._new[places]
        self.table["has_prediction"][places] = states is not None
        self._actuator.forget(robots)

    def restart(self, robots: Bools) -> None:
        """Their next frames are believed, wherever they are."""
        self.table["rejected"][robots] = MOST_REJECTED

    def update(self, sensed: Floats, expected: Floats) -> Bools:
        """Takes in a frame, and returns which rows were wild."""
        velocities = self._swarm.model.coasting(sensed), self._swarm.model.coasting(self.states)
        self.states = self.states.copy()
        _update(self.table, sensed, *velocities, expected, self.states)
        return self.table["is_wild"].copy()

    def predict(self, commands: Floats, moved: Floats | None = None) -> None:
        """Moves on a step. `moved` replaces the model for bodies that follow by their own controller."""
        if moved is None:
            for output, seconds in self._actuator.respond(commands):
                self.states = self._swarm.advance(self.states, output, seconds)
        else:
            self.states = moved
        _drift_on(self.table, commands)


@compiled
def _update(
    estimates: Table[Estimate], sensed: Rows, velocities: Rows, predicted: Rows, expected: Rows, states: MutableRows
) -> None:
    """A frame is wild if it makes a suspicious jump, in place or in speed, that the frame before does not confirm."""
    for k in range(len(estimates)):
        own = estimates[k]
        velocity, root = vector(velocities[k]), math.sqrt(own.axes)
        plausible = own.plausible + USUAL_JUMPS * own.usual_jump + root * own.position_drift
        plausible_change = own.max_speed + 2 * root * own.velocity_drift
        jump, step = apart(sensed[k], states[k], own.axes), apart(sensed[k], own.doubted_position, own.axes)
        is_too_far = jump > plausible and apart(sensed[k], expected[k], own.axes) > own.allowed
        is_too_fast = length(velocity - vector(predicted[k])) > plausible_change
        is_confirmed = own.is_wild and step <= plausible + 2 * own.max_speed * own.dt
        if is_too_fast and length(velocity - vector(own.doubted_velocity)) > plausible_change:
            is_confirmed = False
        may_reject = own.has_prediction and own.rejected < own.most_rejected
        own.is_wild, own.has_prediction = (is_too_far or is_too_fast) and may_reject and not is_confirmed, True
        put(own.doubted_position, vector(sensed[k]))
        put(own.doubted_velocity, velocity)
        if own.is_wild or math.isnan(sensed[k, 0]):
            own.gap += 1
            own.rejected += own.is_wild
        else:
            own.gap = own.rejected = 0
            own.position_drift, own.velocity_drift = 0.0, own.velocity_noise
            own.usual_jump += (within(jump, 0.0, plausible) - own.usual_jump) / USUAL_OVER
            for entry in range(states.shape[1]):
                states[k, entry] = sensed[k, entry]
        own.is_out_of_sight = own.gap > own.longest_gap
        _note_drift(own)


@compiled
def _drift_on(estimates: Table[Estimate], commands: Rows) -> None:
    for k in range(len(estimates)):
        own, largest = estimates[k], 0.0
        for j in range(commands.shape[1]):
            largest = larger(largest, abs(commands[k, j]))
        own.position_drift, own.velocity_drift = _drifted(own, own.least_push + own.gain_error * largest, own.dt)
        _note_drift(own)


@inlined
def _drifted(own: Estimate, push: float, seconds: float) -> tuple[float, float]:
    time = within(LONGEST_DRIFT - own.gap * own.dt, 0.0, seconds)
    if not own.has_inertia:
        return own.position_drift + push * time, own.velocity_drift
    return own.position_drift + (own.velocity_drift + push * time / 2) * time, own.velocity_drift + push * time


@inlined
def _note_drift(own: Estimate) -> None:
    root = math.sqrt(own.axes) if own.gap else 0.0
    own.drift, own.drift_ahead = root * own.position_drift, root * _drifted(own, own.least_push, KEEP_OUT_AHEAD)[0]


@inlined
def apart(state: Floats, other: Floats, axes: int) -> float:
    return length(vector(state[:axes]) - vector(other[:axes]))
