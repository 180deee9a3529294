"""What must hold of a swarm's start: robots that fit, a way to every goal, and the guard's assumptions."""

import numpy as np

from swarmcbf.scenarios.arrays import ROUNDING, norm
from swarmcbf.scenarios.constraints.catalogue import all_shares
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.geometry.neighbours import pairs_within
from swarmcbf.scenarios.models.base import fits_built_in_barriers
from swarmcbf.scenarios.plugins.registry import classes_used
from swarmcbf.scenarios.swarm import Swarm


def check_swarm(swarm: Swarm) -> None:
    _check_overlap(swarm)
    _check_range(swarm)
    _check_room(swarm)
    if classes_used(swarm.scenario):
        _try_out(swarm)


def _check_overlap(swarm: Swarm) -> None:
    positions, radius = swarm.model.position(swarm.start), swarm.bodies.radius
    # Equal points first: thousands of them would make the search for pairs quadratic.
    _, first, inverse = np.unique(positions, axis=0, return_index=True, return_inverse=True)
    twins = np.column_stack([first[inverse], np.arange(swarm.size)])[first[inverse] != np.arange(swarm.size)]
    one, other = (twins if len(twins) else pairs_within(positions, 2 * radius.max())).T
    distance, needed = norm(positions[one] - positions[other]), radius[one] + radius[other]
    if (distance < needed - ROUNDING).any():
        worst = np.argmin(distance - needed)
        raise InputError(
            f"robots[{other[worst]}].start: robots {swarm.ids[one[worst]]!r} and {swarm.ids[other[worst]]!r} "
            f"overlap, {distance[worst]:.6g} m apart; start them at least {needed[worst]:.6g} m apart"
        )


def _check_range(swarm: Swarm) -> None:
    least = swarm.least_range()
    if swarm.scenario.control.guard and swarm.size > 1 and swarm.sensing_range < least:
        raise InputError(
            f"network.sensing_range: at {swarm.sensing_range:g} m robots see each other too late to stop; "
            f"use at least {np.ceil(least * 1000) / 1000:g}, lower max_speed, or remove the key"
        )


def _check_room(swarm: Swarm) -> None:
    if swarm.room is None:
        return
    if swarm.model.dimensions != 2 or not fits_built_in_barriers(swarm.model):
        raise InputError("obstacles: rooms need a planar model that a built-in barrier fits")
    for index, robot in enumerate(swarm.scenario.robots):
        places = {"start": robot.start[:2]} | {f"waypoints[{n}]": point for n, point in enumerate(robot.waypoints)}
        places |= {"goal": robot.goal} if robot.goal else {}
        free = swarm.room.is_free(np.array(list(places.values())), np.full(len(places), robot.radius - ROUNDING))
        if not free.all():
            raise InputError(
                f"robots[{index}].{list(places)[free.argmin()]}: here robot {robot.id!r} overlaps an obstacle, "
                f"or is outside the room; keep its centre {robot.radius:g} m clear of them"
            )
    _ = swarm.routes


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
    except Exception as error:
        names = ", ".join(kind.__name__ for kind in classes_used(swarm.scenario))
        raise InputError(f"your classes ({names}) fail on the start state: {type(error).__name__}: {error}") from error
