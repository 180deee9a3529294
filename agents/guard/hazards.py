"""Gives each robot a fence toward everything that it could reach, and one on its speed."""

import math
from typing import NamedTuple

from swarmcbf.agents.guard.fences import LINE, SPEED, Fence, set_fence, set_fence_toward, set_movers_fence
from swarmcbf.agents.guard.recovery import further_range, is_recovering, set_evasions
from swarmcbf.agents.guard.separations import Separation, from_keep_out, from_robot, from_solid
from swarmcbf.agents.guard.trials import InputSearch, Trials
from swarmcbf.scenarios.compiling.arguments import Column, Flags, Indices, MutableIndices, Rows, Table
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.geometry.grouping import first_at_least
from swarmcbf.scenarios.geometry.obstacles import Obstacles, solids_near
from swarmcbf.scenarios.geometry.segments import Segment
from swarmcbf.scenarios.geometry.vectors import ZERO, are_beyond, length, vector
from swarmcbf.scenarios.models.fleet import RobotState, braking_segment, is_bounded, shape_of
from swarmcbf.scenarios.movers import SeenMovers, mover_beside

NO_ROOM = -1


class KeepOuts(NamedTuple):
    robots: Indices  # ascending
    rows: Rows  # the start and the end of a segment, and a radius
    bodies: Table[RobotState]  # of the whole swarm
    elongation: float


class Hazards(NamedTuple):
    """Besides the robots in sight."""

    obstacles: Obstacles
    keep_outs: KeepOuts
    movers: SeenMovers
    normals: Rows  # of the fences toward claims, for a robot on board
    bounds: Column
    recovering: Indices  # the keys of those pairs, ascending
    is_halted: Flags
    allowance: float


@compiled
def raise_fences(hazards: Hazards, starts: Indices, places: Indices, trials: Trials, first: int, end: int) -> int:
    """Returns how many robots are evading, or NO_ROOM. `starts` and `places` are as in a `Scene`."""
    fences, recovering, allowance = trials.fences, hazards.recovering, hazards.allowance
    obstacles, keep_outs, size = hazards.obstacles, hazards.keep_outs, len(hazards.keep_outs.bodies)
    each = len(fences) // len(trials.searches)
    count, evading = first * each, 0
    for place in range(first, end):
        robot, own = trials.robots[place], trials.searches[place]
        own.first, own.end, own.room = count, count, end * each
        own.is_open, own.is_evading = not hazards.is_halted[place], False
        if not own.is_open:
            continue
        segment, extent = braking_segment(robot), robot.extent + allowance + further_range(recovering, robot)
        may_move = is_bounded(robot)

        for k in range(starts[place], starts[place + 1]):
            other = trials.robots[places[k]]
            if not are_beyond(segment.start, vector(other.position), extent + (other.extent + allowance)):
                may_move &= is_bounded(other)
                _keep_apart(robot, from_robot(robot, other), own, fences, recovering, allowance)
        if len(obstacles.solids):
            for k in solids_near(obstacles, shape_of(robot), segment.start, extent):
                near = from_solid(robot, obstacles.solids[k], 2 * size + k, extent)
                _keep_apart(robot, near, own, fences, recovering, allowance)
        world, axes = robot.world * size, robot.axes
        for k in range(first_at_least(keep_outs.robots, world), first_at_least(keep_outs.robots, world + size)):
            row, stray = keep_outs.rows[k], keep_outs.robots[k] - world
            theirs, radius = Segment(vector(row[:axes]), vector(row[axes : 2 * axes])), row[2 * axes]
            their_extent = radius * keep_outs.elongation + length(theirs.end - theirs.start)
            if stray != robot.index and not are_beyond(segment.start, theirs.start, extent + their_extent):
                near = from_keep_out(robot, keep_outs.bodies[stray], theirs, radius, size + stray)
                _keep_apart(robot, near, own, fences, recovering, allowance)
        for k in range(len(hazards.bounds)):
            set_fence(_new_fence(own, fences), LINE, vector(hazards.normals[k]), hazards.bounds[k])
        for k in range(len(hazards.movers.bodies)):
            set_movers_fence(_new_fence(own, fences), segment, mover_beside(hazards.movers, robot, k), allowance)
        set_fence(_new_fence(own, fences), SPEED, ZERO, robot.max_speed if may_move else math.nan)  # NaN admits nothing

        if own.end > own.room:
            return NO_ROOM
        count, evading = own.end, evading + own.is_evading
    return evading


@inlined
def _new_fence(own: InputSearch, fences: Table[Fence]) -> Fence:
    """Once there is no room, it is the last one again. `own.end` counts on, so the caller notices."""
    own.end += 1
    return fences[min(own.end, own.room) - 1]


@inlined
def _keep_apart(
    robot: RobotState, near: Separation, own: InputSearch, fences: Table[Fence], recovering: Indices, allowance: float
) -> None:
    """A fence while the invariant holds, and evasions until the two have parted."""
    is_intact = set_fence_toward(_new_fence(own, fences), braking_segment(robot), near, allowance)
    if not is_intact:
        own.end -= 1  # that fence vouches for nothing
    if not is_intact or is_recovering(recovering, robot, near):
        set_evasions(_new_fence(own, fences), _new_fence(own, fences), robot, near, is_intact)
        own.is_evading = True


@compiled
def list_recovering(searches: Table[InputSearch], fences: Table[Fence], keys: MutableIndices) -> int:
    """The pairs that have not yet parted. Returns their number."""
    count = 0
    for own in searches:
        for fence in fences[own.first : own.end]:
            if fence.pair >= 0:
                keys[count] = fence.pair
                count += 1
    return count
