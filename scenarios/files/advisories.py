"""Warnings about a scenario that can run, but may not do what its author expects."""

import numpy as np

from swarmcbf.scenarios.arrays import Floats, norm
from swarmcbf.scenarios.constraints.invariant import unprotected
from swarmcbf.scenarios.errors import name_some
from swarmcbf.scenarios.geometry.neighbours import nearest_others
from swarmcbf.scenarios.swarm import Swarm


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
    keep_out = swarm.bodies.radius[robots] + 2 * swarm.model.look_ahead
    short = keep_out - scenario.goal_tolerance
    if swarm.has_pair_barrier and len(robots) > 1:
        other = nearest_others(goals)
        crowded = np.flatnonzero(norm(goals - goals[other]) < short + short[other] + scenario.barrier.margin)
        pairs = sorted({tuple(sorted((robots[k], robots[other[k]]))) for k in crowded})
        if names := [f"{swarm.ids[one]!r} and {swarm.ids[two]!r}" for one, two in pairs]:
            needed = (keep_out + keep_out[other])[crowded].max() + scenario.barrier.margin
            found.append(f"robots {name_some(names)} may not arrive: their goals should be {needed:.3g} m apart")
    if swarm.room is not None and (tight := ~swarm.room.is_free(goals, short + scenario.barrier.margin)).any():
        names, needed = (
            [repr(swarm.ids[robot]) for robot in robots[tight]],
            keep_out[tight].max() + scenario.barrier.margin,
        )
        found.append(
            f"robots {name_some(names)} may not arrive: their goals should be {needed:.3g} m from any obstacle"
        )
    return found
