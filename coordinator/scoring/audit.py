"""What the coordinator finds out about a step from the states alone, so that no agent marks its own work."""

from collections.abc import Sequence

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.scene import scene_of
from swarmcbf.agents.solvers.qps import product
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import Bools, Floats, counting
from swarmcbf.scenarios.compiling.arguments import Column, Indices, MutableColumn, Rows
from swarmcbf.scenarios.compiling.loops import compiled
from swarmcbf.scenarios.compiling.threads import in_pieces
from swarmcbf.scenarios.constraints.catalogue import BarrierConstraints
from swarmcbf.scenarios.constraints.invariant import Surroundings, covered
from swarmcbf.scenarios.geometry.grouping import first_at_least
from swarmcbf.scenarios.geometry.vectors import larger


def worst_violations(whole: Block, reading: Reading, inputs: Floats, absent: Sequence[int] = ()) -> Floats:
    """For each world, the largest Σᵢ hᵢₑ, or 0 if none is positive."""
    swarm, scene, worst = whole.swarm, scene_of(whole, reading), np.zeros(len(inputs))
    if swarm.has_pair_barrier:
        in_pieces(_of_pairs, len(inputs), scene.starts, scene.places, *scene.own_shares, inputs, worst)
    if swarm.has_obstacles:
        _of_own_rows(*scene.obstacle_rows[:3], inputs, worst)
    for group in swarm.groups:
        worlds = reading.states.reshape(-1, swarm.size, reading.states.shape[1])
        shares = BarrierConstraints(swarm, group.members[None], group.barrier).shares(worlds)
        worst[shares.members[:, 0]] = np.maximum(worst[shares.members[:, 0]], shares.violation(inputs[shares.members]))
    if absent:
        worst[list(absent)] = 0.0
    return np.maximum.reduceat(worst, counting(len(worst))[:: swarm.size])  # quicker than `max` along an axis


@compiled
def _of_pairs(
    starts: Indices, seen: Indices, a: Rows, c: Column, inputs: Rows, worst: MutableColumn, first: int, end: int
) -> None:
    for robot in range(first, end):
        for k in range(starts[robot], starts[robot + 1]):
            own, other = product(a[k], inputs[robot]) + c[k], seen[k]
            if not own <= 0:  # a positive sum has a positive share
                twin = starts[other] + first_at_least(seen[starts[other] : starts[other + 1]], robot)
                worst[robot] = larger(worst[robot], own + (product(a[twin], inputs[other]) + c[twin]))


@compiled
def _of_own_rows(owner: Indices, a: Rows, c: Column, inputs: Rows, worst: MutableColumn) -> None:
    for k in range(len(c)):
        worst[owner[k]] = larger(worst[owner[k]], product(a[k], inputs[owner[k]]) + c[k])


def protected_in(whole: Block, reading: Reading, absent: Sequence[int] = ()) -> Bools:
    """The robots that the guard's promise covers."""
    swarm, scene = whole.swarm, scene_of(whole, reading)
    if not swarm.scenario.control.guard:
        return np.zeros(len(whole), dtype=np.bool_)
    is_covered = covered(Surroundings.of(swarm, reading.movers), scene.robots.table, scene.starts, scene.places)
    if absent:
        is_covered[list(absent)] = True
    return is_covered
