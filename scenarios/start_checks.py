"""What must hold of a swarm's start: robots that fit, a way to every goal, and the guard's assumptions."""

import numpy as np

from swarmcbf.scenarios.arrays import ROUNDING, Floats, Ints, norm
from swarmcbf.scenarios.errors import InputError, name_some
from swarmcbf.scenarios.neighbours import nearest_others, pairs_within
from swarmcbf.scenarios.registry import classes_used
from swarmcbf.scenarios.segments import shortest_link
from swarmcbf.scenarios.shares import all_shares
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
    if swarm.model.dimensions != 2 or swarm.model.barrier == "none":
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


def unprotected(swarm: Swarm, states: Floats) -> tuple[Ints, Ints]:
    """The pairs of robots, and the robots near obstacles, for which the guard's invariant does not hold."""
    start, radius = swarm.model.position(states), swarm.bodies.radius - ROUNDING
    end = swarm.model.stop_point(states, swarm.bodies, swarm.scenario.dt)
    extent = radius + norm(end - start)
    one, other = (pairs := pairs_within(start, 2 * extent.max())).T
    close = norm(shortest_link(start[one], end[one], start[other], end[other])) < radius[one] + radius[other]
    if (room := swarm.room) is None:
        return pairs[close], one[:0]
    robot, edge = room.edges_near(start, extent)
    apart = norm(shortest_link(start[robot], end[robot], room.edge_start[edge], room.edge_end[edge]))
    hitting = robot[apart < radius[robot] + room.edge_padding[edge]]
    return pairs[close], np.union1d(hitting, np.flatnonzero(~room.is_free(start, radius)))


def start_warnings(swarm: Swarm, states: Floats | None = None) -> list[str]:
    if not swarm.scenario.control.guard:
        return []
    pairs, alone = unprotected(swarm, swarm.start if states is None else states)
    names = [f"{swarm.ids[one]!r} and {swarm.ids[other]!r}" for one, other in sorted(pairs.tolist())]
    cases = {"each other": names, "an obstacle": [repr(swarm.ids[robot]) for robot in alone]}
    return [
        f"robots {name_some(robots)} start too fast to brake clear of {what}, so the guard cannot vouch for them"
        for what, robots in cases.items()
        if robots
    ]


def goal_warnings(swarm: Swarm) -> list[str]:
    """Goals that the barriers may keep their robots from, even allowing for the goal tolerance."""
    scenario, robots = swarm.scenario, np.flatnonzero(swarm.has_goal)
    goals, found = swarm.goals[robots], []
    # A unicycle that faces an obstacle is held off by its look-ahead point, and by the allowance for it.
    berth = swarm.bodies.radius[robots] + 2 * swarm.model.look_ahead
    short = berth - scenario.goal_tolerance
    if swarm.has_pair_barrier and len(robots) > 1:
        other = nearest_others(goals)
        crowded = np.flatnonzero(norm(goals - goals[other]) < short + short[other] + scenario.barrier.margin)
        pairs = sorted({tuple(sorted((robots[k], robots[other[k]]))) for k in crowded})
        if names := [f"{swarm.ids[one]!r} and {swarm.ids[two]!r}" for one, two in pairs]:
            needed = (berth + berth[other])[crowded].max() + scenario.barrier.margin
            found.append(f"robots {name_some(names)} may not arrive: their goals should be {needed:.3g} m apart")
    if swarm.room is not None and (tight := ~swarm.room.is_free(goals, short + scenario.barrier.margin)).any():
        names, needed = (
            [repr(swarm.ids[robot]) for robot in robots[tight]],
            berth[tight].max() + scenario.barrier.margin,
        )
        found.append(
            f"robots {name_some(names)} may not arrive: their goals should be {needed:.3g} m from any obstacle"
        )
    return found
