"""Letting movers pass: early, to the side, and never by running ahead of them.

A robot weighs plans of one form: change to a velocity, hold it for a while, and then stand. Running ahead of a mover
ends in its lane, and so loses to a step aside, or to waiting before the lane.
"""

from typing import NamedTuple

import numpy as np

from swarmcbf.agents.navigation.stage import Intent, Stage
from swarmcbf.scenarios.arrays import TINY, Bools
from swarmcbf.scenarios.compiling.arguments import Column, Flags, MutableFlags, MutableRows, Rows, Table
from swarmcbf.scenarios.compiling.loops import compiled, inlined, subroutine
from swarmcbf.scenarios.compiling.threads import in_pieces
from swarmcbf.scenarios.geometry.obstacles import Interior, Obstacles, fits_at
from swarmcbf.scenarios.geometry.segments import Segment, link_to_point
from swarmcbf.scenarios.geometry.vectors import ZERO, Vector, direction, inner, length, put, scaled, vector, within
from swarmcbf.scenarios.models.fleet import RobotState, shape_of
from swarmcbf.scenarios.movers import MoverPair, SeenMovers, mover_beside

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
_LEVEL = np.append(np.outer([1.0, 0.6, 0.3, 0.12], _TURNS), 0)
_CLIMBS = np.outer([1.0, 0.3], _TURNS[[13, 14, 15, 1, 2, 3]]).ravel()  # in space only
# The shares of max_speed along the wish, to its left and upward; and the share of the wish's own climb.
_CHOICES = np.array([(z.real, z.imag, 0, np.abs(z)) for z in _LEVEL] + [(z.real, 0, z.imag, 0) for z in _CLIMBS])


class Setting(NamedTuple):
    obstacles: Obstacles
    interior: Interior
    margin: float
    dt: float
    horizons: Column
    is_wheeled: Flags
    last: MutableRows  # the velocity chosen a step ago
    is_bent: MutableFlags  # the velocity is not the wish


class Outset(NamedTuple):
    """What all the plans of one robot have in common."""

    way: Vector
    velocity: Vector
    horizon: float
    per_speed: float  # the seconds that it takes to gain or lose 1 m/s
    is_wheeled: bool
    margin: float
    dt: float


class PassingPlan(NamedTuple):
    velocity: Vector
    hold: float  # s
    end: float  # s, of standing


class Passage(NamedTuple):
    """Where a mover is, and at what distances it matters, after the stretch."""

    offset: Vector
    touching: float
    tightest: float  # any nearer, and the guard allows no speed


class StepAside(Stage):
    def __post_init__(self) -> None:
        block, swarm, scenario = self.block, self.block.swarm, self.block.swarm.scenario
        assert swarm.movers is not None
        step_aside = block.bodies.radius + swarm.movers.radius.max() + BERTH * swarm.movers.max_speed.max()
        horizons = np.maximum(HORIZON, 6 * step_aside / block.bodies.max_speed)
        around = swarm.obstacles, swarm.interior, scenario.barrier.margin, scenario.dt
        last, is_bent = np.zeros((len(block), swarm.model.dimensions)), np.zeros(len(block), dtype=np.bool_)
        self._setting = Setting(*around, horizons, block.is_wheeled, last, is_bent)

    def shape(self, intent: Intent) -> None:
        setting, movers = self._setting, self.block.swarm.seen_movers(intent.reading.movers)
        setting.is_bent.fill(False)
        in_pieces(_step_aside, len(self.block), setting, intent.near.robots, movers, intent.way, intent.velocity)
        setting.last[:], intent.off_route = intent.velocity, setting.is_bent

    def forget(self, robots: Bools) -> None:
        self._setting.last[robots] = 0.0


@compiled
def _step_aside(
    setting: Setting,
    robots: Table[RobotState],
    movers: SeenMovers,
    ways: Rows,
    wishes: MutableRows,
    first: int,
    end: int,
) -> None:
    """Replaces a wish by the plan of least cost, if that is less than the wish's danger."""
    for place in range(first, end):
        robot, wish, horizon = robots[place], vector(wishes[place]), setting.horizons[place]
        present = vector(robot.velocity) if robot.has_inertia else vector(setting.last[place])
        per_speed, is_wheeled = 1 / robot.max_accel if robot.has_inertia else 0.0, setting.is_wheeled[place]
        outset = Outset(vector(ways[place]), present, horizon, per_speed, is_wheeled, setting.margin, setting.dt)
        walking, standing = _danger(robot, outset, PassingPlan(wish, _hold(outset, wish, 1.0), horizon), movers)
        least = walking + standing
        if not least > 0:
            continue
        for number in range(len(_LEVEL) if robot.axes == 2 else len(_CHOICES)):
            choice = _choice(number, wish, robot.max_speed)
            unsteadiness = length(choice - present) - length(wish - present)
            # A mover that stands will not go away, so waiting for it is of no use.
            waiting = max(length(wish) - length(choice), 0.0) if standing > walking else 0.0
            effort = (length(choice - wish) + waiting + STEADINESS * unsteadiness) / robot.max_speed
            if effort >= least:
                continue
            hold = _hold(outset, choice, HOLD)
            free = _share_off_walls(setting, robot, choice * hold)
            if free > 0:
                dangers = _danger(robot, outset, PassingPlan(choice, hold * free, horizon * EVENTUALLY), movers)
                cost = dangers[0] + dangers[1] + effort
                if cost < least:
                    least, setting.is_bent[place] = cost, True
                    put(wishes[place], choice)


@inlined
def _choice(number: int, wish: Vector, max_speed: float) -> Vector:
    level = Vector(wish.x, wish.y, 0.0)
    x, y, _ = (direction(level) if length(level) > 0.01 * max_speed else Vector(1.0, 0.0, 0.0)) * max_speed
    ahead, left, up = vector(_CHOICES[number])
    return Vector(x * ahead - y * left, y * ahead + x * left, max_speed * up + wish.z * _CHOICES[number, 3])


@inlined
def _hold(outset: Outset, velocity: Vector, share: float) -> float:
    """This share of the horizon, but a robot does not go on past its target."""
    longest, toward = outset.horizon * share, inner(outset.way, direction(velocity))
    return min(toward / max(length(velocity), TINY), longest) if toward > 0.9 * length(outset.way) else longest


@inlined
def _share_off_walls(setting: Setting, robot: RobotState, way: Vector) -> float:
    """How much of the way fits, or 0 if under a quarter. Found coarsely, a corridor's sides would win in turn."""
    if not (len(setting.obstacles.solids) and (way.x or way.y or way.z)):
        return 1.0
    free, step = 0.0, 1 / 4
    while free < 1 and step >= 1 / 64:
        there = vector(robot.position) + way * (free + step)
        fits = fits_at(setting.obstacles, setting.interior, shape_of(robot), there, 0.0)
        if fits:
            free += step
        if free == 0:
            break
        if step < 1 / 4 or not fits:
            step /= 2
    return free


@subroutine
def _danger(robot: RobotState, outset: Outset, plan: PassingPlan, movers: SeenMovers) -> tuple[float, float]:
    """From movers that walk, and from those that stand."""
    walking = standing = 0.0
    for number in range(len(movers.bodies)):
        mover = mover_beside(movers, robot, number)
        offset = scaled(mover.position - vector(robot.position), mover.stretch)
        touching = mover.radii + outset.margin + robot.look_ahead
        passage = Passage(offset, touching, touching + 2.5 * mover.max_speed * outset.dt)
        if length(mover.velocity) < STANDING * mover.max_speed:
            course = Segment(offset, offset + scaled(mover.velocity, mover.stretch) * outset.horizon)
            from_target = length(link_to_point(course, scaled(outset.way, mover.stretch)))
            if from_target > passage.tightest:
                standing += _past(robot, outset, plan, mover, passage, from_target)
                continue
        walking += _across(robot, outset, plan, mover, passage)
    return walking, standing


@inlined
def _across(robot: RobotState, outset: Outset, plan: PassingPlan, mover: MoverPair, passage: Passage) -> float:
    """The worst of a plan's three legs, against a mover that keeps its velocity."""
    turns = outset.is_wheeled and length(plan.velocity) > 0
    turn = 1 - inner(direction(plan.velocity), vector(robot.ahead)) if turns else 0.0
    change = min(length(plan.velocity - outset.velocity) * outset.per_speed + TURNING * turn, plan.hold)
    mean_velocity = (outset.velocity + plan.velocity) * 0.5
    offset, begun, worst = passage.offset, 0.0, 0.0
    for velocity, until in ((mean_velocity, change), (plan.velocity, plan.hold + change / 2), (ZERO, plan.end)):
        closing, duration = scaled(velocity - mover.velocity, mover.stretch), max(until - begun, 0.0)
        time = within(inner(closing, offset) / max(inner(closing, closing), TINY), 0.0, duration)
        if time > 0:
            for_braking = mover.max_speed * length(velocity) * outset.per_speed
            needed = passage.touching + BERTH * mover.max_speed + BRAKING_BERTH * for_braking
            miss = length(closing * time - offset)
            # A pass that the guard allows is no better for coming later.
            soon = LATEST if miss > passage.tightest + for_braking else min(begun + time, LATEST)
            worst = max(worst, DANGER * (1 - miss / needed) / (SOONEST + soon))
        offset, begun = offset - closing * duration, begun + duration
    return worst


@inlined
def _past(
    robot: RobotState, outset: Outset, plan: PassingPlan, mover: MoverPair, passage: Passage, from_target: float
) -> float:
    """Slowing down is no way past a mover that stands, so only the direction counts. A tight gap beats waiting."""
    heading, top = direction(scaled(plan.velocity, mover.stretch)), robot.max_speed
    far = max(min(length(outset.way), top * HOLD * outset.horizon), length(plan.velocity) * plan.hold)
    ahead = min(inner(heading, passage.offset), far)
    if ahead <= 0:
        return 0.0
    apart, berth = length(heading * ahead - passage.offset), STANDING_BERTH * mover.max_speed
    cramped = within((min(passage.tightest + berth, from_target) - apart) / berth, 0.0, 1.0)
    return CRAMPED * cramped + DANGER * max(1 - apart / passage.tightest, 0.0) / (SOONEST + ahead / top)
