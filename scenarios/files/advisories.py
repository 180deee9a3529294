"""What to tell the author of a scenario that can run, but may not do what they expect."""

import math
from functools import cache

import numpy as np

from swarmcbf.scenarios.arrays import Floats, norm
from swarmcbf.scenarios.bodies import half_heights
from swarmcbf.scenarios.constraints.invariant import unprotected
from swarmcbf.scenarios.error_bounds.design import Integrator
from swarmcbf.scenarios.errors import name_some, printable
from swarmcbf.scenarios.geometry.neighbours import nearest_others
from swarmcbf.scenarios.models.base import Model
from swarmcbf.scenarios.plugins.registry import BUILT_IN
from swarmcbf.scenarios.schema import Body
from swarmcbf.scenarios.swarm import Swarm

SETTLING = 0.1  # of the goal tolerance, which a robot that creeps up to a margin is slow to cover
READ_BY = {
    "max_accel": ("double_integrator", "differential_drive"),
    "max_turn_rate": ("differential_drive", "unicycle"),
    "max_turn_accel": ("differential_drive", "unicycle"),
    "max_reverse_speed": ("differential_drive", "unicycle"),
    "look_ahead": ("unicycle",),
    "half_height": ("double_integrator", "single_integrator"),
}


def start_warnings(swarm: Swarm, states: Floats | None = None) -> list[str]:
    if not swarm.scenario.control.guard:
        return []
    pairs, alone = unprotected(swarm, swarm.start if states is None else states, swarm.absent_at_first)
    names = [f"{swarm.ids[one]!r} and {swarm.ids[other]!r}" for one, other in sorted(pairs.tolist())]
    cases = {"each other": names, "an obstacle": [repr(swarm.ids[robot]) for robot in alone]}
    fault = "too fast or too near, given their tracking error, to stay" if swarm.trackers else "too fast to brake"
    return [
        f"robots {name_some(robots)} start {fault} clear of {what}, so safety is not guaranteed"
        for what, robots in cases.items()
        if robots
    ]


def scenario_warnings(swarm: Swarm) -> list[str]:
    """What every run and every sweep says about its scenario before it starts."""
    found = [*map(printable, swarm.scenario.notes), *ignored_keys(swarm)]
    if hasty := [repr(mover.id) for mover in swarm.scenario.movers if (mover.speed or 0) > mover.max_speed]:
        found.append(f"movers {name_some(hasty)} have a speed above their max_speed, which robots rely on")
    return found + tolerance_warnings(swarm) + tracking_warnings(swarm)


def ignored_keys(swarm: Swarm) -> list[str]:
    """A key in `[defaults]` may be meant for another model of the swarm. Users' models may read any."""
    scenario, found = swarm.scenario, []
    for key, models in READ_BY.items():
        given = [robot for robot in scenario.robots if getattr(robot, key) != getattr(Body(), key)]
        readers = models if key != "half_height" or swarm.model.dimensions == 3 else ()
        deaf = [robot for robot in given if robot.model in BUILT_IN[Model] and robot.model not in readers]
        if len(deaf) < len(given):
            deaf = [robot for robot in deaf if getattr(robot, key) != getattr(scenario.defaults, key)]
        if deaf:
            cure = f"it is for {' and '.join(readers)}" if readers else "it is for robots in space"
            names = name_some(repr(robot.id) for robot in deaf)
            found.append(f"robots {names} ignore {key} as a {deaf[0].model}; {cure}")
    return found


def tolerance_warnings(swarm: Swarm) -> list[str]:
    """Trips that are over when they have hardly begun. A short step aside among longer trips is no mistake."""
    axes, trips = swarm.model.dimensions, np.zeros(swarm.size)
    for index, robot in enumerate(swarm.scenario.robots):
        if robot.goal:
            trips[index] = norm(np.diff([robot.start[:axes], *robot.waypoints, robot.goal[:axes]], axis=0)).sum()
    tolerance, matters = swarm.scenario.goal_tolerance, (trips > swarm.physical.bodies.radius) | (trips == trips.max())
    if not (swallowed := np.flatnonzero(matters & (trips > 0) & (trips <= 2 * tolerance))).size:
        return []
    names, shortest = name_some(repr(swarm.ids[robot]) for robot in swallowed), trips[swallowed].min()
    return [
        f"goal_tolerance = {tolerance:g} m swallows all or most of the trip of robots {names}, so their arrival says "
        f"little; lower it to {shortest / 10:.2g} or less"
    ]


def goal_warnings(swarm: Swarm) -> list[str]:
    """Goals that the barriers may keep their robots from, even allowing for the goal tolerance."""
    scenario, robots = swarm.scenario, np.flatnonzero(swarm.has_goal)
    goals, found = swarm.goals[robots], []
    # A unicycle that faces an obstacle is held off by its look-ahead point, and by the allowance for it.
    clearance = swarm.bodies.radius[robots] + 2 * swarm.look_aheads[robots]
    short = clearance - scenario.goal_tolerance
    if swarm.has_pair_barrier and len(robots) > 1:
        other = nearest_others(goals)
        apart = swarm.pair_distances(swarm.goals, robots, robots[other])
        crowded = np.flatnonzero(apart < short + short[other] + scenario.barrier.margin)
        pairs = sorted({tuple(sorted((robots[k], robots[other[k]]))) for k in crowded})
        if names := [f"{swarm.ids[one]!r} and {swarm.ids[two]!r}" for one, two in pairs]:
            needed = (clearance + clearance[other])[crowded].max() + scenario.barrier.margin
            found.append(f"robots {name_some(names)} may not arrive: their goals should be {needed:.3g} m apart")
    # Above and below a tall body the margin is stretched, and the tolerance is not.
    tall = (half_heights(swarm.bodies) / swarm.bodies.radius)[robots]
    forgiven = scenario.goal_tolerance * np.where(tall > 1, (1 - SETTLING) / tall, 1)
    if (tight := ~swarm.fits(robots, goals, 2 * swarm.look_aheads[robots] + scenario.barrier.margin - forgiven)).any():
        names = [repr(swarm.ids[robot]) for robot in robots[tight]]
        needed = clearance[tight] + scenario.barrier.margin
        room = f"{needed.max():.3g} m from any obstacle"
        if (tall[tight] != 1).any():
            room += f", and {(needed * tall[tight]).max():.3g} m above or below one"
        found.append(f"robots {name_some(names)} may not arrive: their goals should be {room}")
    return found


def standstill_gaps(swarm: Swarm) -> Floats:
    """For each robot and mover, the gap between their bodies below which the guard allows the robot no speed."""
    movers, bodies = swarm.movers, swarm.physical.movers
    assert movers is not None and bodies is not None
    of_movers = movers.radius - bodies.radius + movers.standstill_gaps(swarm.scenario.dt)
    return np.asarray(swarm.tracking_bounds[:, None] + of_movers)


def tracking_notice(swarm: Swarm) -> str:
    """The bound and the reserve, to be shown before the run."""

    def span(values: Floats) -> str:
        if values.min() < values.max():
            return f"{values.min():.3g} to {values.max():.3g}"
        return f"{values.min():.3g}"

    stated = {robot.tracking_error is not None for robot in swarm.scenario.robots}
    source = " or ".join("as stated" if is_stated else "derived from [errors]" for is_stated in sorted(stated))
    left, whole = swarm.limits[:, 0], swarm.physical.limits[:, 0]
    unit = ""
    if swarm.has_inertia.all():
        unit = " m/s²"
    elif swarm.model.is_velocity_controlled:
        unit = " m/s"
    notice = (
        f"tracking: each body may be {span(swarm.tracking_bounds)} m from its reference (its planned position), "
        f"{source}. Of the input limit, {span(whole - left)}{unit} is the reserve for corrections, which leaves "
        f"{span(left)}{unit} for moving"
    )
    if swarm.movers:
        notice += f". A robot stands still while a mover is within {span(standstill_gaps(swarm))} m"
    return notice


def tracking_warnings(swarm: Swarm) -> list[str]:
    scenario, errors, derive = swarm.scenario, swarm.scenario.errors, cache(Integrator.derive)
    if errors is None:
        return []
    if not swarm.trackers:
        if scenario.control.guard:
            return ["tracking is off, so [errors] may make robots touch; turn control.tracking on"]
        return []
    hopeful, worst, offset, found = [], 0.0, 0.0, []
    for robot, model, tracker in zip(scenario.robots, swarm.own_models, swarm.trackers, strict=True):
        if integrator := Integrator.of(robot, model, scenario.dt):
            push = errors.disturbance + tracker.velocity_gain * errors.velocity
            steady = errors.position + push / tracker.position_gain
            offset = max(offset, math.sqrt(swarm.model.dimensions) * steady)
            if (derived := derive(integrator, errors).bound) > tracker.bound:
                hopeful.append(repr(robot.id))
                worst = max(worst, derived)
    if hopeful:
        found.append(
            f"robots {name_some(hopeful)} may stray: at worst, [errors] takes them {worst:g} m from their references, "
            "which is beyond their tracking_error. Raise it, or remove it to have it derived"
        )
    if offset > scenario.goal_tolerance:
        found.append(f"[errors] can keep a robot {offset:.3g} m from its goal; raise goal_tolerance above that")
    return found
