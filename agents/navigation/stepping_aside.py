"""Letting movers pass: early, to the side, and never by running ahead of them.

A robot weighs plans of one form: change to a velocity, hold it for a while, and then stand. Running ahead of a mover
ends in its lane, and so loses to a step aside, or to waiting before the lane.
"""

from functools import partial

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.navigation.stage import Intent, Stage
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import TINY, Bools, Floats, Ints, dot, norm, sum_by, unit
from swarmcbf.scenarios.constraints.surroundings import fits
from swarmcbf.scenarios.geometry.segments import shortest_links
from swarmcbf.scenarios.movers import MoverPairs

HORIZON, HOLD = 7.0, 0.35  # s, or for a slow robot as long as six steps aside take; the share of it spent moving
BERTH = 0.3  # s of a mover's max_speed, kept as a gap
BRAKING_BERTH = 0.7  # of the further gap that the guard demands at speed
STANDING = 0.1  # of a mover's max_speed
STANDING_BERTH, CRAMPED = 0.45, 0.7  # the berth from a mover that stands, and the cost of passing it with none
DANGER, SOONEST = 12.0, 0.5  # a plan that would meet a mover head-on in t seconds costs DANGER / (SOONEST + t)
# So that putting a mover off gains nothing, a plan ends in many horizons of standing, and t counts only up to LATEST.
EVENTUALLY, LATEST = 20.0, 2.0
STEADINESS = 0.3  # the cost of changing the present velocity, where leaving the wished one by max_speed costs 1
TURNING = 0.7  # s that a quarter turn costs a wheeled robot
_TURNS = np.exp(-2j * np.pi * (np.arange(16) + 0.1 * (np.arange(16) > 0)) / 16).round(6)  # ties go to the right
_CHOICES = np.append(np.outer([1.0, 0.6, 0.3, 0.12], _TURNS), 0)  # of max_speed, as seen along the wish
_CLIMBS = np.outer([1.0, 0.3], _TURNS[[13, 14, 15, 1, 2, 3]]).ravel()


class StepAside(Stage):
    def __post_init__(self) -> None:
        self._last = np.zeros((len(self.block), self.block.swarm.model.dimensions))  # the velocity chosen a step ago

    def shape(self, intent: Intent) -> None:
        intent.velocity, intent.off_route = _best_plans(self.block, intent, self._last)
        self._last = intent.velocity.copy()

    def forget(self, robots: Bools) -> None:
        self._last[robots] = 0.0


def _best_plans(block: Block, intent: Intent, last: Floats) -> tuple[Floats, Bools]:
    """The velocity of each robot's best plan, and which robots' is not their wish."""
    plans = _Plans(block, intent.reading, intent.way, last)
    wish = intent.velocity
    everyone = np.arange(len(block))
    walking, standing = plans.danger(everyone, wish[:, None], plans.hold(everyone, wish[:, None], 1.0), 1.0)
    danger = (walking + standing)[:, 0]
    if not len(places := np.flatnonzero(danger > 0)):
        return wish, danger > 0
    top, choices = block.bodies.max_speed[places, None], _choices(wish[places], block.bodies.max_speed[places])
    hold = plans.hold(places, choices, HOLD)
    free = plans.share_off_walls(places, choices * hold[..., None])
    cost = np.add(*plans.danger(places, choices, hold * free, EVENTUALLY)) + norm(choices - wish[places, None]) / top
    cost[free == 0] = np.inf
    # A mover that stands will not go away, so waiting for it is of no use.
    cost += (standing > walking)[places] * np.maximum(norm(wish[places])[:, None] - norm(choices), 0) / top
    present = plans.velocity[places]
    cost += STEADINESS * (norm(choices - present[:, None]) - norm(wish[places] - present)[:, None]) / top
    best, velocity, bent = cost.argmin(axis=1), wish.copy(), np.zeros(len(block), dtype=np.bool_)
    bent[places] = is_better = cost.min(axis=1) < danger[places]
    velocity[bent] = choices[is_better, best[is_better]]
    return velocity, bent


def _choices(wish: Floats, max_speed: Floats) -> Floats:
    """Level ones, but for the wish's own climb; and in space, a few that climb or sink."""
    ahead = np.where(norm(wish[:, :2])[:, None] > 0.01 * max_speed[:, None], unit(wish[:, :2]), [1.0, 0.0])
    x, y = (ahead * max_speed[:, None]).T[..., None]
    choices: Floats = wish[:, None] * np.abs(_CHOICES)[:, None]
    choices[..., 0], choices[..., 1] = x * _CHOICES.real - y * _CHOICES.imag, y * _CHOICES.real + x * _CHOICES.imag
    if wish.shape[1] == 2:
        return choices
    return np.concatenate(
        [choices, np.stack([x * _CLIMBS.real, y * _CLIMBS.real, max_speed[:, None] * _CLIMBS.imag], 2)], 1
    )


class _Plans:
    def __init__(self, block: Block, reading: Reading, way: Floats, last: Floats) -> None:
        swarm, bodies, states, sightings = block.swarm, block.bodies, reading.states, reading.movers
        assert swarm.movers is not None and sightings is not None
        self._block, self._way, self._positions = block, way, swarm.model.position(states)
        self._pairs: MoverPairs = swarm.movers.paired_with(bodies, sightings)
        self._has_inertia = swarm.has_inertia[block.robots]
        self.velocity = np.where(self._has_inertia[:, None], swarm.velocities(states), last)
        step_aside = bodies.radius + swarm.movers.radius.max() + BERTH * swarm.movers.max_speed.max()
        self._horizon = np.maximum(HORIZON, 6 * step_aside / bodies.max_speed)

        pairs, owner = self._pairs, self._pairs.owner
        offset, target = (pairs.position - self._positions[owner]) * pairs.stretch, way[owner] * pairs.stretch
        course = pairs.velocity * pairs.stretch * self._horizon[owner, None]
        touching = pairs.radii + swarm.scenario.barrier.margin + swarm.look_aheads[block.robots[owner]]
        tightest = touching + 2.5 * pairs.max_speed * swarm.scenario.dt  # any nearer, and the guard allows no speed
        from_target = norm(shortest_links(offset, offset + course, target, target))
        stands = (norm(pairs.velocity) < STANDING * pairs.max_speed) & (from_target > tightest)
        self._offset, self._touching, self._tightest = offset[:, None], touching[:, None], tightest[:, None]
        self._from_target, self._stands = from_target[:, None], stands[:, None]

        self._facing = np.zeros_like(way)
        if block.wheeled:
            headings = states[block.is_wheeled, 2]
            self._facing[block.is_wheeled] = np.column_stack([np.cos(headings), np.sin(headings)])

    def hold(self, places: Ints, velocities: Floats, share: float) -> Floats:
        """This share of the horizon, but a robot does not go on past its target."""
        way, longest = self._way[places, None], self._horizon[places, None] * share
        speed, toward = np.maximum(norm(velocities), TINY), dot(way, unit(velocities))
        return np.asarray(np.where(toward > 0.9 * norm(way), np.minimum(toward / speed, longest), longest))

    def danger(self, places: Ints, velocities: Floats, hold: Floats, horizons: float) -> tuple[Floats, Floats]:
        """From movers that walk and from those that stand, for velocities of the shape (places, choices, axes)."""
        rows = np.flatnonzero(np.isin(self._pairs.owner, places))
        own, choices = np.searchsorted(places, self._pairs.owner[rows]), velocities.shape[1]
        each, stands = np.zeros((len(rows), choices)), self._stands[rows, 0]
        for cost, chosen in (self._past, stands), (partial(self._across, horizons=horizons), ~stands):
            if chosen.any():
                each[chosen] = cost(rows[chosen], velocities[own[chosen]], hold[own[chosen]])
        cells = (own[:, None] * choices + np.arange(choices)) * 2 + self._stands[rows]
        summed = sum_by(cells.ravel(), each.ravel(), 2 * hold.size).reshape(*hold.shape, 2)
        return summed[..., 0], summed[..., 1]

    def _across(self, rows: Ints, velocities: Floats, hold: Floats, horizons: float) -> Floats:
        """The worst of a plan's three legs, against a mover that keeps its velocity."""
        block, pairs, owner = self._block, self._pairs, self._pairs.owner[rows]
        present, per_speed = self.velocity[owner, None], (self._has_inertia / block.bodies.max_accel)[owner, None]
        turn = (
            (1 - dot(unit(velocities), self._facing[owner, None]))
            * velocities.any(axis=2)
            * block.is_wheeled[owner, None]
        )
        change = np.minimum(norm(velocities - present) * per_speed + TURNING * turn, hold)
        legs = (
            ((present + velocities) / 2, change),
            (velocities, hold + change / 2),
            (0 * velocities, self._horizon[owner, None] * horizons),
        )
        offset, begun, worst = self._offset[rows], np.zeros_like(hold), np.zeros_like(hold)
        for velocity, until in legs:
            closing = (velocity - pairs.velocity[rows, None]) * pairs.stretch[rows, None]
            duration = np.maximum(until - begun, 0)
            time = np.clip(dot(closing, offset) / np.maximum(dot(closing, closing), TINY), 0, duration)
            for_braking = pairs.max_speed[rows, None] * norm(velocity) * per_speed
            needed = self._touching[rows] + BERTH * pairs.max_speed[rows, None] + BRAKING_BERTH * for_braking
            miss = norm(closing * time[..., None] - offset)
            # A pass that the guard allows is no better for coming later.
            soon = np.where(miss > self._tightest[rows] + for_braking, LATEST, np.minimum(begun + time, LATEST))
            worst = np.maximum(worst, DANGER * np.maximum(1 - miss / needed, 0) * (time > 0) / (SOONEST + soon))
            offset, begun = offset - closing * duration[..., None], begun + duration
        return worst

    def _past(self, rows: Ints, velocities: Floats, hold: Floats) -> Floats:
        """Slowing down is no way past a mover that stands, so only the direction counts. A tight gap beats waiting."""
        owner, offset, tightest = self._pairs.owner[rows], self._offset[rows], self._tightest[rows]
        direction, top = unit(velocities * self._pairs.stretch[rows, None]), self._block.bodies.max_speed[owner, None]
        far = np.minimum(norm(self._way[owner, None]), top * HOLD * self._horizon[owner, None])
        ahead = np.clip(dot(direction, offset), 0, np.maximum(far, norm(velocities) * hold))
        apart, berth = norm(direction * ahead[..., None] - offset), STANDING_BERTH * self._pairs.max_speed[rows, None]
        comfortable = np.minimum(tightest + berth, self._from_target[rows])
        cramped, blocked = np.clip((comfortable - apart) / berth, 0, 1), np.maximum(1 - apart / tightest, 0)
        return (CRAMPED * cramped + DANGER * blocked / (SOONEST + ahead / top)) * (ahead > 0)

    def share_off_walls(self, places: Ints, ways: Floats) -> Floats:
        """How much of each way fits, or 0 if under a quarter. Found coarsely, a corridor's sides would win in turn."""
        swarm, choices = self._block.swarm, ways.shape[1]
        if not swarm.has_obstacles:
            return np.ones(ways.shape[:2])
        robots, starts = self._block.robots[places].repeat(choices), self._positions[places].repeat(choices, axis=0)
        flat, free = ways.reshape(starts.shape), np.zeros(len(starts))

        def extend(rows: Ints, by: float) -> Ints:
            rows = rows[fits(swarm, robots[rows], starts[rows] + flat[rows] * (free[rows, None] + by), 0.0)]
            free[rows] += by
            return rows

        rows = np.arange(len(free))
        for _ in range(4):
            rows = extend(rows, 0.25)
        cut_short = np.flatnonzero((free > 0) & (free < 1))
        for halvings in range(3, 7):
            extend(cut_short, 0.5**halvings)
        return np.where(ways.any(axis=2), free.reshape(-1, choices), 1.0)
