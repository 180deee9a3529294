"""Gives each robot a fence toward everything that it could reach, and one on its speed."""

from typing import NamedTuple

from swarmcbf.agents.guard.fences import LINE, SPEED, Fence, set_fence, set_fence_toward, set_movers_fence
from swarmcbf.agents.guard.recovery import further_range, is_recovering, set_evasions
from swarmcbf.agents.guard.separations import Sight, separations_of
from swarmcbf.agents.guard.trials import Search
from swarmcbf.scenarios.compiling.arguments import Column, Flags, Indices, MutableIndices, Rows, Table
from swarmcbf.scenarios.compiling.loops import compiled
from swarmcbf.scenarios.geometry.vectors import ZERO, vector
from swarmcbf.scenarios.models.fleet import braking_segment
from swarmcbf.scenarios.movers import SeenMovers, mover_beside

NO_ROOM = -1


class Hazards(NamedTuple):
    sight: Sight
    movers: SeenMovers
    normals: Rows  # of the fences toward claims, for a robot on board
    bounds: Column
    recovering: Indices  # the keys of those pairs, ascending


@compiled
def raise_fences(
    hazards: Hazards, is_halted: Flags, searches: Table[Search], fences: Table[Fence], first: int, end: int
) -> int:
    """Returns how many robots are evading, or NO_ROOM if the piece's part of the table is too small."""
    sight, room, evading = hazards.sight, len(fences) // len(searches), 0
    count, others = first * room, len(hazards.bounds) + 1 + len(hazards.movers.bodies)
    for place in range(first, end):
        robot, own = sight.robots[place], searches[place]
        own.first, own.end, own.is_open, own.is_evading = count, count, not is_halted[place], False
        if not own.is_open:
            continue
        segment = braking_segment(robot)
        for near in separations_of(sight, place, further_range(hazards.recovering, robot)):
            if count + 3 > end * room:
                return NO_ROOM
            is_intact = set_fence_toward(fences[count], segment, near, sight.allowance)
            count += is_intact
            if not is_intact or is_recovering(hazards.recovering, robot, near):
                set_evasions(fences[count], fences[count + 1], robot, near, is_intact)
                count, own.is_evading = count + 2, True
        if count + others > end * room:
            return NO_ROOM
        for k in range(len(hazards.bounds)):
            set_fence(fences[count + k], LINE, vector(hazards.normals[k]), hazards.bounds[k])
        count += len(hazards.bounds)
        for k in range(len(hazards.movers.bodies)):
            set_movers_fence(fences[count + k], segment, mover_beside(hazards.movers, robot, k), sight.allowance)
        count += len(hazards.movers.bodies)
        set_fence(fences[count], SPEED, ZERO, robot.max_speed)
        count += 1
        own.end, evading = count, evading + own.is_evading
    return evading


@compiled
def list_recovering(searches: Table[Search], fences: Table[Fence], keys: MutableIndices) -> int:
    """The pairs that have not yet parted. Returns their number."""
    count = 0
    for own in searches:
        for fence in fences[own.first : own.end]:
            if fence.pair >= 0:
                keys[count] = fence.pair
                count += 1
    return count
