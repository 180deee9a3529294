"""Where each body is: as sensed, or by dead reckoning while its frames are missing or implausible."""

import math

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.scenarios.arrays import Bools, Floats, norm
from swarmcbf.scenarios.compiling.arguments import (
    MutableColumn,
    MutableFlags,
    MutableRows,
    Record,
    Rows,
    Table,
    Triple,
    table_of,
)
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.error_bounds.actuator import Actuator
from swarmcbf.scenarios.error_bounds.design import LEAST_DISTURBANCE, expected_gap
from swarmcbf.scenarios.geometry.vectors import Vector, larger, length, minus, put, vector, within
from swarmcbf.scenarios.movers import SHORT_GAP

LONGEST_DRIFT = 3.0  # s unseen, after which a robot must have stopped by its own means
PLAUSIBLE_JUMP = 0.1  # of the radius, beyond what noise and the inputs explain
USUAL_JUMPS, USUAL_OVER = 5.0, 10  # a jump of this many usual ones is plausible too; frames that make the average
MOST_REJECTED = 2  # frames between two good ones
UNKNOWN = Vector(math.nan, math.nan, math.nan)


class Estimate(Record):
    axes: int
    has_inertia: bool
    max_speed: float
    velocity_noise: float
    gain_error: float
    least_push: float
    allowed: float  # m from where it is expected, within which no jump is suspicious
    plausible: float  # m, the jump that noise and the inputs explain
    longest_gap: float
    gap: int  # frames since the last good one
    rejected: int  # of those
    filters: bool  # a first frame has no prediction
    position_drift: float  # bounds on each axis, on what dead reckoning has missed since the last frame
    velocity_drift: float
    usual_jump: float  # m, from a prediction to its frame; it shows noise that nobody stated
    doubted_position: Triple  # in the last frame, if that was wild
    doubted_velocity: Triple


class Estimator:
    def __init__(self, steered: Block, rejects_wild_frames: bool) -> None:
        block, swarm = steered.physical, steered.swarm.physical
        self._model = model = swarm.model
        self._dt = dt = swarm.scenario.dt
        errors = swarm.errors
        self._actuator = Actuator(np.full(len(block), errors.delay), errors.lag, dt, block.limits.shape[1])
        pushed, left = (model.position(model.advance(block.start, share * block.limits, dt)) for share in (1, 0))
        noise = 2 * math.sqrt(model.dimensions) * (errors.position + errors.velocity * dt)
        self._new = table_of(
            Estimate,
            len(block),
            axes=model.dimensions,
            has_inertia=swarm.has_inertia[block.robots],
            max_speed=block.bodies.max_speed,
            velocity_noise=errors.velocity,
            gain_error=errors.gain,
            least_push=np.maximum(errors.disturbance, LEAST_DISTURBANCE * block.limits[:, 0]),
            allowed=steered.tracking_bounds - errors.localisation,
            plausible=noise + 2 * norm(pushed - left) + PLAUSIBLE_JUMP * block.bodies.radius,
            longest_gap=max(expected_gap(errors), SHORT_GAP / dt),
            doubted_position=np.nan,
        )
        self.table = self._new[np.arange(len(block))]
        self._rejects_wild_frames = rejects_wild_frames
        self.states = self._start = block.start

    def begin_at(self, states: Floats) -> None:
        self.states = states
        self.table["filters"] = self._rejects_wild_frames

    def forget(self, robots: Bools, states: Floats | None = None) -> None:
        """Makes these robots as they are when new, or after `begin_at` with the `states`."""
        places = np.flatnonzero(robots)  # usually few of a large batch
        self.states = self.states.copy()
        self.states[places] = (self._start if states is None else states)[places]
        self.table[places] = self._new[places]
        self.table["filters"][places] = states is not None and self._rejects_wild_frames
        self._actuator.forget(robots)

    def restart(self, robots: Bools) -> None:
        """Their next frames are believed, wherever they are."""
        self.table["rejected"][robots] = MOST_REJECTED

    def update(self, sensed: Floats, expected: Floats) -> tuple[Bools, Bools]:
        """Takes in a frame. Returns which rows were wild, and which robots have been out of sight for too long."""
        velocities = self._model.coasting(sensed), self._model.coasting(self.states)
        self.states = self.states.copy()
        wild, unseen = np.empty(len(sensed), dtype=np.bool_), np.empty(len(sensed), dtype=np.bool_)
        _update(
            self.table, sensed, *velocities, expected, self._rejects_wild_frames, self._dt, self.states, wild, unseen
        )
        return wild, unseen

    def predict(self, commands: Floats, moved: Floats | None = None) -> None:
        """Moves on a step. `moved` replaces the model for bodies that follow by their own controller."""
        if moved is None:
            for output, seconds in self._actuator.respond(commands):
                self.states = self._model.advance(self.states, output, seconds)
        else:
            self.states = moved
        _drift_on(self.table, commands, self._dt)

    def drift(self, ahead: float = 0.0) -> Floats:
        _find_drifts(self.table, ahead, self._dt, drifts := np.empty(len(self.table)))
        return drifts


@compiled
def _update(
    estimates: Table[Estimate],
    sensed: Rows,
    sensed_velocity: Rows,
    predicted_velocity: Rows,
    expected: Rows,
    filters: bool,
    dt: float,
    states: MutableRows,
    wild: MutableFlags,
    out_of_sight: MutableFlags,
) -> None:
    """A frame is wild if it makes a suspicious jump, in place or in speed, that the frame before does not confirm."""
    for k in range(len(estimates)):
        own = estimates[k]
        position, velocity, root = vector(sensed[k, : own.axes]), vector(sensed_velocity[k]), math.sqrt(own.axes)
        plausible = own.plausible + USUAL_JUMPS * own.usual_jump + root * own.position_drift
        plausible_change = own.max_speed + 2 * root * own.velocity_drift
        jump = apart(sensed[k], states[k], own.axes)
        is_too_far = jump > plausible and apart(sensed[k], expected[k], own.axes) > own.allowed
        is_too_fast = length(minus(velocity, vector(predicted_velocity[k]))) > plausible_change
        is_confirmed = length(minus(position, vector(own.doubted_position))) <= plausible + 2 * own.max_speed * dt
        if is_too_fast and length(minus(velocity, vector(own.doubted_velocity))) > plausible_change:
            is_confirmed = False
        wild[k] = (is_too_far or is_too_fast) and not is_confirmed and own.filters and own.rejected < MOST_REJECTED
        put(own.doubted_position, position if wild[k] else UNKNOWN)
        put(own.doubted_velocity, velocity)
        own.filters = filters
        if wild[k] or math.isnan(position.x):
            own.gap += 1
            own.rejected += wild[k]
        else:
            own.gap = own.rejected = 0
            own.position_drift, own.velocity_drift = 0.0, own.velocity_noise
            own.usual_jump += (within(jump, 0.0, plausible) - own.usual_jump) / USUAL_OVER
            for entry in range(states.shape[1]):
                states[k, entry] = sensed[k, entry]
        out_of_sight[k] = own.gap > own.longest_gap


@inlined
def apart(state: Floats, other: Floats, axes: int) -> float:
    return length(minus(vector(state[:axes]), vector(other[:axes])))


@inlined
def _drifted(own: Estimate, push: float, seconds: float, dt: float) -> tuple[float, float]:
    time = within(LONGEST_DRIFT - own.gap * dt, 0.0, seconds)
    if not own.has_inertia:
        return own.position_drift + push * time, own.velocity_drift
    return own.position_drift + (own.velocity_drift + push * time / 2) * time, own.velocity_drift + push * time


@inlined
def drift_of(own: Estimate, ahead: float, dt: float) -> float:
    """How far an unseen body may be from its estimate, beyond a frame's own noise, if the gap goes on."""
    return math.sqrt(own.axes) * _drifted(own, own.least_push, ahead, dt)[0] if own.gap else 0.0


@compiled
def _drift_on(estimates: Table[Estimate], commands: Rows, dt: float) -> None:
    for k in range(len(estimates)):
        own, largest = estimates[k], 0.0
        for j in range(commands.shape[1]):
            largest = larger(largest, abs(commands[k, j]))
        own.position_drift, own.velocity_drift = _drifted(own, own.least_push + own.gain_error * largest, dt, dt)


@compiled
def _find_drifts(estimates: Table[Estimate], ahead: float, dt: float, drifts: MutableColumn) -> None:
    for k in range(len(estimates)):
        drifts[k] = drift_of(estimates[k], ahead, dt)
