"""Letting movers pass: early, to the side, and never by running ahead of them.

A robot weighs plans of one form: change to a velocity, hold it for a while, and then stand. Running ahead of a mover
ends in its lane, and so loses to a step aside, or to waiting before the lane.
"""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.scenarios.arrays import TINY, Bools, Floats, Ints, dot, norm, sum_by, unit
from swarmcbf.scenarios.constraints.surfaces import fits
from swarmcbf.scenarios.movers import MoverPairs

HORIZON, HOLD = 7.0, 0.35  # s, or for a slow robot as long as six steps aside take; the share of it spent moving
BERTH = 0.3  # s of a mover's max_speed, kept as a gap
BRAKING_BERTH = 0.7  # of the further gap that the guard demands at speed
STANDING = 0.1  # of a mover's max_speed
DANGER, SOONEST = 12.0, 0.5  # a plan that would meet a mover head-on in t seconds costs DANGER / (SOONEST + t)
STEADINESS = 0.3  # the cost of changing the present velocity, where leaving the wished one by max_speed costs 1
TURNING = 0.7  # s that a quarter turn costs a wheeled robot
_TURNS = np.exp(-2j * np.pi * (np.arange(16) + 0.1 * (np.arange(16) > 0)) / 16).round(6)  # ties go to the right
_CHOICES = np.append(np.outer([1.0, 0.6, 0.3, 0.12], _TURNS), 0)  # of max_speed, as seen along the wish


def around_movers(block: Block, states: Floats, sightings: Floats, wish: Floats, way: Floats) -> tuple[Floats, Bools]:
    """The velocity of each robot's best plan, and which robots' is not their wish."""
    plans = _Plans(block, states, sightings, way)
    danger = plans.danger(np.arange(len(block)), wish[:, None], is_wish=True)[:, 0]
    if not len(places := np.flatnonzero(danger > 0)):
        return wish, danger > 0
    top, choices = block.bodies.max_speed[places, None], _choices(wish[places], block.bodies.max_speed[places])
    cost = plans.danger(places, choices, is_wish=False) + norm(choices - wish[places, None]) / top
    present = plans.velocity[places]
    cost += STEADINESS * (norm(choices - present[:, None]) - norm(wish[places] - present)[:, None]) / top
    if block.swarm.has_obstacles:
        cost[~plans.keep_off_walls(places, choices)] = np.inf
    best, velocity, bent = cost.argmin(axis=1), wish.copy(), np.zeros(len(block), dtype=np.bool_)
    bent[places] = is_better = cost.min(axis=1) < danger[places]
    velocity[bent] = choices[is_better, best[is_better]]
    return velocity, bent


def _choices(wish: Floats, max_speed: Floats) -> Floats:
    """They are level, but for the wish's own climb."""
    ahead = np.where(norm(wish[:, :2])[:, None] > 0.01 * max_speed[:, None], unit(wish[:, :2]), [1.0, 0.0])
    x, y = (ahead * max_speed[:, None]).T[..., None]
    choices: Floats = wish[:, None] * np.abs(_CHOICES)[:, None]
    choices[..., 0], choices[..., 1] = x * _CHOICES.real - y * _CHOICES.imag, y * _CHOICES.real + x * _CHOICES.imag
    return choices


class _Plans:
    def __init__(self, block: Block, states: Floats, sightings: Floats, way: Floats) -> None:
        swarm, bodies = block.swarm, block.bodies
        assert swarm.movers is not None
        self._block, self._way, self._positions = block, way, swarm.model.position(states)
        self._pairs: MoverPairs = swarm.movers.paired_with(bodies, sightings)
        self._has_inertia = swarm.has_inertia[block.robots]
        self.velocity = swarm.velocities(states)
        step_aside = bodies.radius + swarm.movers.radius.max() + BERTH * swarm.movers.max_speed.max()
        self._horizon = np.maximum(HORIZON, 6 * step_aside / bodies.max_speed)
        self._facing = np.zeros_like(way)
        if block.wheeled:
            headings = states[block.is_wheeled, 2]
            self._facing[block.is_wheeled] = np.column_stack([np.cos(headings), np.sin(headings)])

    def _hold(self, places: Ints, velocities: Floats, is_wish: bool) -> Floats:
        """A robot does not go on past its target."""
        way, longest = self._way[places, None], self._horizon[places, None] * (1 if is_wish else HOLD)
        speed, toward = np.maximum(norm(velocities), TINY), dot(way, unit(velocities))
        return np.asarray(np.where(toward > 0.9 * norm(way), np.minimum(toward / speed, longest), longest))

    def danger(self, places: Ints, velocities: Floats, is_wish: bool) -> Floats:
        """Summed over the movers, for velocities of the shape (places, choices, axes)."""
        block, pairs, swarm = self._block, self._pairs, self._block.swarm
        present, speed = self.velocity[places, None], norm(velocities)
        per_speed = (self._has_inertia / block.bodies.max_accel)[places, None]
        turn = (1 - dot(unit(velocities), self._facing[places, None])) * (speed > 0) * block.is_wheeled[places, None]
        hold = self._hold(places, velocities, is_wish)
        change = np.minimum(norm(velocities - present) * per_speed + TURNING * turn, hold)

        rows = np.flatnonzero(np.isin(pairs.owner, places))
        owner, own = pairs.owner[rows], np.searchsorted(places, pairs.owner[rows])
        stretch, theirs, top = pairs.stretch[rows, None], pairs.velocity[rows, None], pairs.max_speed[rows, None]
        offset = (pairs.position[rows] - self._positions[owner])[:, None] * stretch
        touching = (pairs.radii[rows] + swarm.scenario.barrier.margin + swarm.look_aheads[block.robots[owner]])[:, None]
        beside_target = np.maximum(0.9 * norm(offset - self._way[owner, None] * stretch), touching)
        widest = np.where(norm(theirs) < STANDING * top, beside_target, np.inf)

        begun, worst = np.zeros_like(hold)[own], np.zeros_like(hold)[own]
        legs = (
            ((present + velocities) / 2, change),
            (velocities, hold + change / 2),
            (0 * velocities, self._horizon[places, None]),
        )
        for velocity, until in legs:
            closing, duration = (velocity[own] - theirs) * stretch, np.maximum(until[own] - begun, 0)
            time = np.clip(dot(closing, offset) / np.maximum(dot(closing, closing), TINY), 0, duration)
            needed = np.minimum(touching + top * (BERTH + BRAKING_BERTH * (norm(velocity) * per_speed)[own]), widest)
            shortfall = np.maximum(1 - norm(closing * time[..., None] - offset) / needed, 0) * (time > 0)
            worst = np.maximum(worst, DANGER * shortfall / (SOONEST + begun + time))
            offset, begun = offset - closing * duration[..., None], begun + duration
        cells = own[:, None] * speed.shape[1] + np.arange(speed.shape[1])
        return sum_by(cells.ravel(), worst.ravel(), speed.size).reshape(speed.shape)

    def keep_off_walls(self, places: Ints, velocities: Floats) -> Bools:
        ways = velocities * self._hold(places, velocities, is_wish=False)[..., None]
        points = self._positions[places, None, None] + ways[:, :, None] * np.array([0.25, 0.5, 1.0])[:, None]
        robots = self._block.robots[places].repeat(3 * ways.shape[1])
        is_free = fits(self._block.swarm, robots, points.reshape(len(robots), -1), 0.0).reshape(points.shape[:3])
        return np.asarray(is_free.all(axis=2) | ~velocities.any(axis=2))
