"""Sidestepping early, so that the barrier seldom has to slow a robot down. It uses the sensors alone."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import TINY, Floats, Ints, dot, norm, shorten, sum_by, unit

# Each pair holds for a robot that stands, and for one that travels and so takes its own part in passing.
PASSING_DISTANCE = 1.2, 1.1  # of the radii, beside the margin
KEEP_RIGHT = 0.1, 0.45  # of that distance: robots that would miss by less on the left still pass on the right
URGENCY = 2.0, 1.0
SOONEST = 0.3  # s
LARGEST_SIDESTEP = 1.5  # of the speed
LEAN = 1.5  # of the speed, away from a robot that is a diameter too near
MOVING, TRAVELLING = 0.2, 0.5  # of max_speed


class Encounters:
    """One step's sightings, as offsets and velocities. Offsets are stretched so that the bodies are round."""

    def __init__(self, block: Block, reading: Reading) -> None:
        swarm, position = block.swarm, block.swarm.model.position
        self._block, self._owner = block, reading.observer
        self._offset = position(reading.seen_states) - position(reading.states).take(reading.observer, axis=0)
        self._stretch = np.broadcast_to(swarm.pair_stretch(block.robots[self._owner], reading.seen), self._offset.shape)
        self._offset = self._offset * self._stretch
        self._velocity = swarm.velocities(reading.seen_states)
        self._radii = block.bodies.radius[self._owner] + swarm.bodies.radius[reading.seen % swarm.size]

    def sidestep(self, velocity: Floats, way_left: Floats) -> Floats:
        """Turns each velocity so as to miss the robots that it would meet within the horizon, and before its target."""
        scenario, speed = self._block.swarm.scenario, norm(velocity)
        horizon = scenario.nominal.anticipation or 0.0
        closing = (velocity.take(self._owner, axis=0) - self._velocity) * self._stretch
        time = dot(closing, self._offset) / np.maximum(dot(closing, closing), TINY)
        until = np.minimum(way_left / np.maximum(speed, TINY) + SOONEST, horizon)
        rows = np.flatnonzero((time > 0) & (time < until[self._owner]))
        if not len(rows):
            return velocity
        closing, time = closing[rows], time[rows]
        travels = self._share_of_speed(rows, TRAVELLING)
        miss = closing * time[:, None] - self._offset[rows]
        wanted = _between(PASSING_DISTANCE, travels) * self._radii[rows] + scenario.barrier.margin
        side = unit(miss + (_between(KEEP_RIGHT, travels) * wanted)[:, None] * unit(right_of(closing)))
        shortfall = (wanted - dot(side, miss)) * (norm(miss) < wanted)
        urgency = _between(URGENCY, travels) * shortfall * (1 - time / horizon) / np.maximum(time, SOONEST)
        change = shorten(
            self._summed(rows, side * urgency[:, None] * self._stretch[rows]),
            np.maximum(LARGEST_SIDESTEP * speed, TINY),
        )
        return np.where(change.any(axis=1, keepdims=True), unit(velocity + change) * speed[:, None], velocity)

    def keep_headway(self, velocity: Floats) -> Floats:
        """Leans away from moving robots nearer than the braking distance, at which the guard would allow no speed."""
        bodies, speed = self._block.bodies, norm(velocity)
        headway = np.minimum(speed * speed / (2 * bodies.max_accel), 2 * bodies.radius)[self._owner]
        gap = norm(self._offset) - self._radii - self._block.swarm.scenario.barrier.margin
        rows = np.flatnonzero((gap < headway) & (headway > 0))
        if not len(rows):
            return velocity
        owner = self._owner[rows]
        within = np.minimum(headway[rows] - gap[rows], headway[rows]) / (2 * bodies.radius[owner])
        push = LEAN * speed[owner] * self._share_of_speed(rows, MOVING) * within
        change = self._summed(rows, unit(self._offset[rows]) * push[:, None])
        return np.where(
            change.any(axis=1, keepdims=True), shorten(velocity - change, np.maximum(speed, TINY)), velocity
        )

    def _share_of_speed(self, rows: Ints, full: float) -> Floats:
        return np.minimum(norm(self._velocity[rows]) / (full * self._block.bodies.max_speed[self._owner[rows]]), 1)

    def _summed(self, rows: Ints, vectors: Floats) -> Floats:
        return np.column_stack([sum_by(self._owner[rows], column, len(self._block)) for column in vectors.T])


def _between(ends: tuple[float, float], share: Floats) -> Floats:
    return ends[0] + (ends[1] - ends[0]) * share


def right_of(velocity: Floats) -> Floats:
    """The same length, a quarter turn to the right."""
    right = np.zeros_like(velocity)
    right[:, 0], right[:, 1] = velocity[:, 1], -velocity[:, 0]
    if velocity.shape[1] == 2:
        return right
    # Right of a nearly vertical way is taken about the x axis. Opposite ways still turn apart.
    speed = norm(velocity)[:, None]
    return speed * unit(np.where(norm(right)[:, None] > 0.1 * speed, right, np.cross(velocity, [1.0, 0.0, 0.0])))
