"""What must hold of a swarm's start: robots that fit, a way to every goal, and the guard's assumptions."""

import math

import msgspec
import numpy as np

from swarmcbf.scenarios.arrays import ROUNDING, norm, returned
from swarmcbf.scenarios.bodies import half_heights
from swarmcbf.scenarios.constraints.catalogue import all_shares
from swarmcbf.scenarios.error_bounds.design import Integrator, TrackerDesign, design_trackers
from swarmcbf.scenarios.error_bounds.references import without_tracking
from swarmcbf.scenarios.errors import InputError, naming
from swarmcbf.scenarios.files.typed_tables import validate
from swarmcbf.scenarios.geometry.neighbours import count_pairs_within, nearest_others, overlapping
from swarmcbf.scenarios.models.base import fits_built_in_barriers
from swarmcbf.scenarios.plugins.factories import method_of
from swarmcbf.scenarios.plugins.registry import classes_used
from swarmcbf.scenarios.schema import METHODS, Scenario
from swarmcbf.scenarios.swarm import Swarm

MOST_PAIRS = 20_000_000  # in range of each other; each takes about 700 bytes in a step


def checked_swarm(scenario: Scenario) -> Swarm:
    swarm = Swarm(without_tracking(scenario) if scenario.control.tracking else scenario)
    _check_overlap(swarm)
    _check_room(swarm, scenario)
    if scenario.control.tracking:
        swarm = _tracked_swarm(scenario, swarm)
    swarm.first_routes(range(swarm.size))
    _check_range(swarm)
    _check_derived(swarm)
    if scenario.control.method not in METHODS:
        method_of(scenario.control)
    if classes_used(scenario):
        _try_out(swarm)
    return swarm


def _tracked_swarm(scenario: Scenario, physical: Swarm) -> Swarm:
    """A refusal gives the room that the references need, even where the bodies alone would lack it too."""
    trackers = design_trackers(scenario, physical.own_models)
    try:
        swarm = Swarm(scenario, trackers)
        _check_overlap(swarm)
        _check_goals(swarm, physical)
        _check_room(swarm, scenario)
        swarm.first_routes(range(swarm.size))
    except InputError as error:
        widest = max(range(len(trackers)), key=lambda robot: trackers[robot].bound)
        robot = scenario.robots[widest]
        integrator, cause = Integrator.of(robot, physical.own_models[widest], scenario.dt), "as tracking_error states"
        if robot.tracking_error is None and integrator and scenario.errors is not None:
            cause = integrator.blame(scenario.errors, "bound")
        need = f"{trackers[widest].bound:g} m around each"
        if _has_routes(physical):
            raise InputError(f"{error}. The bodies alone would fit, but tracking needs {need}, {cause}") from None
        raise InputError(f"{error}. That includes what tracking needs: {need} body, {cause}") from None
    return swarm


def _has_routes(swarm: Swarm) -> bool:
    try:
        swarm.first_routes(range(swarm.size))
    except InputError:
        return False
    return True


def _check_goals(swarm: Swarm, physical: Swarm) -> None:
    robots = np.flatnonzero(swarm.has_goal)
    if len(robots) < 2:
        return
    other = robots[nearest_others(swarm.goals[robots])]
    distance = swarm.pair_distances(swarm.goals, robots, other)
    needed, bare = (some.bodies.radius[robots] + some.bodies.radius[other] - ROUNDING for some in (swarm, physical))
    if (tight := (bare <= distance) & (distance < needed)).any():
        one, two, k = robots[tight][0], other[tight][0], tight.argmax()
        raise InputError(
            f"robots[{two}].goal: the goals of robots {swarm.ids[one]!r} and {swarm.ids[two]!r} are "
            f"{distance[k]:.6g} m apart; put them at least {needed[k]:.6g} m apart"
        )


def _check_overlap(swarm: Swarm) -> None:
    positions, radius = swarm.model.position(swarm.start), swarm.bodies.radius
    present = swarm.present_at_first
    if len(present) < 2:
        return
    # Nearest neighbours first: thousands of robots in a heap would make the search for pairs quadratic.
    one, other = np.sort([present, present[nearest_others(positions[present])]], axis=0)
    if (swarm.pair_distances(positions, one, other) >= radius[one] + radius[other] - ROUNDING).all():
        one, other = present[overlapping(positions[present], radius[present] * swarm.elongation).T]
    distance, needed = swarm.pair_distances(positions, one, other), radius[one] + radius[other]
    if (distance < needed - ROUNDING).any():
        worst = np.argmin(distance - needed)
        real = norm(positions[one[worst]] - positions[other[worst]])
        along = real / distance[worst] if distance[worst] else 1.0
        raise InputError(
            f"robots[{other[worst]}].start: robots {swarm.ids[one[worst]]!r} and {swarm.ids[other[worst]]!r} "
            f"overlap, {real:.6g} m apart; start them at least {needed[worst] * along:.6g} m apart"
        )


def _check_range(swarm: Swarm) -> None:
    least = swarm.least_range()
    if swarm.scenario.control.guard and swarm.size > 1 and swarm.sensing_range < least:
        raise InputError(
            f"network.sensing_range: at {swarm.sensing_range:g} m robots see each other too late to stop; "
            f"use at least {np.ceil(least * 1000) / 1000:g}, lower max_speed, or remove the key"
        )
    if math.comb(swarm.size, 2) <= MOST_PAIRS:
        return
    if (pairs := count_pairs_within(swarm.model.position(swarm.start), swarm.sensing_range)) > MOST_PAIRS:
        raise InputError(
            f"network.sensing_range: {pairs:,} pairs of robots start within {swarm.sensing_range:g} m, past the limit "
            f"of {MOST_PAIRS:,}; lower max_speed, raise max_accel, or spread the robots out"
        )


def _check_derived(swarm: Swarm) -> None:
    """Robot processes and traces are given the references' sizes and limits, so those must be within bounds too."""
    if swarm.trackers:
        with naming("with the tracking error and the reserve"):
            validate(msgspec.to_builtins(swarm.steered), Scenario)
        with naming("errors: the tracker that they call for is out of bounds"):
            for tracker in set(swarm.trackers):
                validate(msgspec.to_builtins(tracker), TrackerDesign)


def check_surroundings(swarm: Swarm) -> None:
    if swarm.has_obstacles and not fits_built_in_barriers(swarm.model):
        raise InputError('obstacles: walls and obstacles need a model whose barrier is "braking" or "distance"')
    _ = swarm.room, swarm.volume  # each refuses a shape that makes no sense


def _check_room(swarm: Swarm, scenario: Scenario) -> None:
    """`swarm` is the scenario's bodies, or their references."""
    if not swarm.has_obstacles:
        return
    check_surroundings(swarm)
    axes, places = swarm.model.dimensions, []
    for index, robot in enumerate(swarm.steered.robots):
        waypoints = {f"waypoints[{number}]": point for number, point in enumerate(robot.waypoints)}
        own = {"start": robot.start, **waypoints, "goal": robot.goal}
        places += [(index, key, point[:axes]) for key, point in own.items() if point]
    robots, points = np.array([place[0] for place in places]), np.array([place[2] for place in places])
    free = swarm.fits(robots, points, -ROUNDING)
    if not swarm.trackers and swarm.volume is not None:  # only a reference may reach into the floor
        free &= points[:, 2] - half_heights(swarm.bodies)[robots] >= swarm.volume.low[2] - ROUNDING
    if not free.all():
        index, key, _ = places[free.argmin()]
        raise InputError(
            f"robots[{index}].{key}: here robot {swarm.ids[index]!r} overlaps an obstacle, "
            f"or is outside the room; {_room_needed(swarm, scenario, index)}"
        )


def _room_needed(swarm: Swarm, scenario: Scenario, robot: int) -> str:
    words = f"keep its centre {swarm.bodies.radius[robot]:g} m clear of them"
    if swarm.model.dimensions == 3:
        words += f", and {half_heights(swarm.bodies)[robot]:g} m above and below"
    if scenario.control.tracking and not swarm.trackers:
        words += f", plus {design_trackers(scenario, swarm.own_models)[robot].bound:g} m for tracking"
    if swarm.room and (cells := swarm.room.cells):
        low, high = ("({:g}, {:g})".format(*corner) for corner in (cells.low, cells.high))
        words += f". The map's free cells lie between {low} and {high}"
    return words


def _try_out(swarm: Swarm) -> None:
    """Calls users' classes once, so that a slip in them is one message and not a crash in every process."""
    try:
        inputs = np.zeros(swarm.limits.shape)
        if swarm.nominal:
            inputs = swarm.nominal.desired(swarm.start, swarm.model.position(swarm.start), swarm.bodies)
        after = swarm.model.advance(swarm.start, inputs, swarm.scenario.dt)
        for shares in all_shares(swarm, swarm.start, np.array([[0, 1]])[: swarm.size - 1]):
            shares.violation(inputs[shares.members])
        if inputs.shape != swarm.limits.shape or after.shape != swarm.start.shape:
            raise ValueError(f"inputs of the shape {inputs.shape} gave states of the shape {after.shape}")
        if swarm.scenario.control.guard:
            stops = returned("stop_point", swarm.stop_points(swarm.start), swarm.goals.shape)
            if not (np.isfinite(stops).all() and np.isfinite(swarm.brakes(swarm.start)).all()):
                raise ValueError("brake or stop_point gave a number that is not finite")
    except Exception as error:
        names = ", ".join(kind.__name__ for kind in classes_used(swarm.scenario))
        raise InputError(f"your classes ({names}) fail on the start state: {type(error).__name__}: {error}") from error
