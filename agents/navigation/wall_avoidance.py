"""The nearest velocity that leads past what is in the way.

The barriers slide a robot along whatever it pushes against, but only if it can move sideways. For a wheeled robot, and
for one that has left its route to let a mover pass, the nominal velocity itself is bent. On board it is also
bent along a dead robot's claim, of which the barriers know nothing.
"""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.navigation.stage import Intent, Stage
from swarmcbf.agents.scene import scene_of
from swarmcbf.agents.solvers.local_qp import LocalProblems
from swarmcbf.protocol.events import OnboardReading, Reading
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, any_by, dot, norm, shorten, unit
from swarmcbf.scenarios.compiling.arguments import Column, Flags, MutableIndices, MutableRows, Table
from swarmcbf.scenarios.compiling.loops import compiled
from swarmcbf.scenarios.geometry.grouping import grouped
from swarmcbf.scenarios.geometry.obstacles import Obstacles, solids_near, surface_of
from swarmcbf.scenarios.geometry.segments import Segment, gap_along
from swarmcbf.scenarios.geometry.vectors import length, over, put, vector
from swarmcbf.scenarios.models.fleet import Robot, shape_of

HalfPlanes = tuple[Ints, Floats, Floats]  # of velocities: the owner, and a · v + c ≤ 0
APPROACH_GAIN = 2.0  # 1/s: the speed toward a body for each metre of gap
WALLS, ROBOTS = 100.0, 30.0  # the weights, where not all can be kept clear of


class WallAvoidance(Stage):
    def shape(self, intent: Intent) -> None:
        block, velocity = self.block, intent.velocity
        intent.unbent = velocity
        parts = [(_along_robots(block, intent.reading), ROBOTS)] if block.wheeled else []
        if block.swarm.has_obstacles and (minds_walls := block.is_wheeled | intent.off_route).any():
            parts.append((_along_walls(block, intent.reading, minds_walls), WALLS))
        if isinstance(intent.reading, OnboardReading):
            for fences in intent.reading.lasting_fences:
                parts.append((_along_fences(block, intent.reading.states, *fences), WALLS))
        if not parts:
            return
        owner, a, c = (np.concatenate(column) for column in zip(*(rows for rows, _ in parts), strict=True))
        weight = np.concatenate([np.full(len(rows[0]), weight) for rows, weight in parts])
        if (bent := any_by(owner, dot(a, velocity[owner]) + c > 0, len(block))).any():
            limit = block.bodies.max_speed[:, None].repeat(velocity.shape[1], axis=1)
            nearest = (
                LocalProblems(velocity, limit, grouped(owner, len(block)), a, weight, 0 * weight)
                .solve(c, block.solver)
                .u
            )
            intent.velocity = np.where(bent[:, None], shorten(nearest, block.bodies.max_speed), velocity)


def _allowed(block: Block, owner: Ints, gap: Floats) -> Floats:
    """The speed toward a body that stands."""
    gain = APPROACH_GAIN * block.velocity_gain / block.swarm.scenario.nominal.velocity_gain
    return np.minimum(gain * gap, np.sqrt(block.bodies.max_accel[owner] * np.maximum(gap, 0)))


def _along_robots(block: Block, reading: Reading) -> HalfPlanes:
    swarm, rows = block.swarm, np.flatnonzero(block.is_wheeled[reading.observer])
    owner, seen, others = reading.observer[rows], reading.seen[rows] % swarm.size, reading.seen_states[rows]
    offset = swarm.model.position(others) - swarm.model.position(reading.states)[owner]
    sizes = swarm.bodies.radius + swarm.look_aheads
    gap, normal = norm(offset) - sizes[block.robots[owner]] - sizes[seen] - swarm.scenario.barrier.margin, unit(offset)
    return owner, normal, -_allowed(block, owner, gap) - np.maximum(dot(normal, swarm.velocities(others)), 0)


def _along_fences(block: Block, states: Floats, normals: Floats, bounds: Floats) -> HalfPlanes:
    """On board, where the block is one robot."""
    swarm, owner = block.swarm, np.zeros(len(bounds), dtype=np.int64)
    room = bounds - dot(normals, swarm.model.position(states))
    gap = room - swarm.scenario.barrier.margin - swarm.look_aheads[block.robots]
    return owner, normals, -_allowed(block, owner, gap)


def _along_walls(block: Block, reading: Reading, chosen: Bools) -> HalfPlanes:
    swarm, room, count = block.swarm, 0, 8 * len(block)
    around = swarm.obstacles, swarm.extents + swarm.bodies.radius, swarm.scenario.barrier.margin
    while count > room:
        owner, found = np.empty(room := count, dtype=np.int64), np.empty((count, swarm.model.dimensions + 1))
        count = _find_walls(*around, scene_of(block, reading).robots.table, chosen, owner, found)
    return owner[:count], found[:count, :-1], -_allowed(block, owner[:count], found[:count, -1])


@compiled
def _find_walls(
    obstacles: Obstacles,
    ranges: Column,
    margin: float,
    robots: Table[Robot],
    chosen: Flags,
    owner: MutableIndices,
    found: MutableRows,
) -> int:
    """Fills in the normal and the gap of as many as there is room for, and returns how many there are."""
    count = 0
    for place in range(len(chosen)):
        robot = robots[place]
        if not chosen[place]:
            continue
        here, extent = Segment(vector(robot.position), vector(robot.position)), ranges[robot.index]
        for number in solids_near(obstacles, shape_of(robot), here.start, extent):
            if count < len(owner):
                near = surface_of(obstacles.solids[number], shape_of(robot), here, extent)
                kept, size = 0.0 if obstacles.solids[number].is_floor else margin, max(length(near.normal), 1e-9)
                put(found[count], over(near.normal, size))
                found[count, -1] = (
                    gap_along(near.normal, here, near.segment) - near.radii - kept - robot.look_ahead
                ) / size
                owner[count] = place
            count += 1
    return count
