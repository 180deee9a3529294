"""Sidestepping early, so that the barrier seldom has to slow a robot down. It uses the sensors alone."""

import numpy as np

from swarmcbf.agents.navigation.stage import Intent, Stage
from swarmcbf.scenarios.arrays import TINY, Floats, dot, norm, shorten, unit

# Each pair holds for a robot that stands, and for one that travels and so takes its own part in passing.
PASSING_DISTANCE = 1.2, 1.1  # of the radii, beside the margin
KEEP_RIGHT = 0.1, 0.45  # of that distance: robots that would miss by less on the left still pass on the right
URGENCY = 2.0, 1.0
SOONEST = 0.3  # s
LARGEST_SIDESTEP = 1.5  # of the speed
LEAN = 0.1  # of the speed, away from a robot that is a diameter too near
MOVING, TRAVELLING = 0.2, 0.5  # of max_speed


class Sidestep(Stage):
    """Turns each velocity so as to miss the robots that it would meet within the horizon, and before its target."""

    def shape(self, intent: Intent) -> None:
        near, velocity, horizon = intent.encounters, intent.velocity, self.block.anticipation
        speed = norm(velocity)
        closing = (velocity.take(near.owner, axis=0) - near.velocity) * near.stretch
        time = dot(closing, near.offset) / np.maximum(dot(closing, closing), TINY)
        until = np.minimum(norm(intent.way) / np.maximum(speed, TINY) + SOONEST, horizon) * ~intent.ordered
        rows = np.flatnonzero((time > 0) & (time < until[near.owner]))
        if not len(rows):
            return
        closing, time = closing[rows], time[rows]
        travels = near.share_of_speed(rows, TRAVELLING)
        miss = closing * time[:, None] - near.offset[rows]
        wanted = _between(PASSING_DISTANCE, travels) * near.radii[rows] + self.block.swarm.scenario.barrier.margin
        side = unit(miss + (_between(KEEP_RIGHT, travels) * wanted)[:, None] * unit(right_of(closing)))
        shortfall = (wanted - dot(side, miss)) * (norm(miss) < wanted)
        urgency = _between(URGENCY, travels) * shortfall * (1 - time / horizon) / np.maximum(time, SOONEST)
        change = near.summed(rows, side * urgency[:, None] * near.stretch[rows])
        change = shorten(change, np.maximum(LARGEST_SIDESTEP * speed, TINY))
        turned = unit(velocity + change) * speed[:, None]
        intent.velocity = np.where(change.any(axis=1, keepdims=True), turned, velocity)


class Headway(Stage):
    """Leans away from moving robots nearer than the braking distance, at which the guard would allow no speed."""

    def shape(self, intent: Intent) -> None:
        near, velocity, bodies = intent.encounters, intent.velocity, self.block.bodies
        speed = norm(velocity)
        headway = (np.minimum(speed * speed / (2 * bodies.max_accel), 2 * bodies.radius) * ~intent.ordered)[near.owner]
        gap = norm(near.offset) - near.radii - self.block.swarm.scenario.barrier.margin
        rows = np.flatnonzero((gap < headway) & (headway > 0))
        if not len(rows):
            return
        owner = near.owner[rows]
        within = np.minimum(headway[rows] - gap[rows], headway[rows]) / (2 * bodies.radius[owner])
        push = LEAN * speed[owner] * near.share_of_speed(rows, MOVING) * within
        change = near.summed(rows, unit(near.offset[rows]) * push[:, None])
        leaning = shorten(velocity - change, np.maximum(speed, TINY))
        intent.velocity = np.where(change.any(axis=1, keepdims=True), leaning, velocity)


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
