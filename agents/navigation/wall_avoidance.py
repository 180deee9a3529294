"""The nearest velocity that leads past what is in the way.

The barriers slide a robot along whatever it pushes against, but only if it can move sideways. For a wheeled robot, and
for one that has left its route to let a mover pass, the nominal velocity itself is bent. On board it is also
bent along a dead robot's claim, of which the barriers know nothing.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from swarmcbf.agents.navigation.stage import Encounters, Intent, Stage
from swarmcbf.agents.solvers.local_qp import LocalProblems
from swarmcbf.protocol.events import OnboardReading
from swarmcbf.scenarios.arrays import any_of, counting, shorten
from swarmcbf.scenarios.compiling.arguments import Column, Flags, MutableIndices, MutableLayers, Rows
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.compiling.threads import in_pieces
from swarmcbf.scenarios.geometry.grouping import Groups
from swarmcbf.scenarios.geometry.obstacles import Obstacles, solids_near, surface_of
from swarmcbf.scenarios.geometry.segments import Segment, gap_along
from swarmcbf.scenarios.geometry.vectors import Vector, direction, inner, length, put, vector
from swarmcbf.scenarios.models.fleet import RobotState, shape_of

APPROACH_GAIN = 2.0  # 1/s: the speed toward a body for each metre of gap
WALLS, ROBOTS = 100.0, 30.0  # the weights, where not all can be kept clear of
NO_FENCES = np.empty((0, 3))


class InTheWay(NamedTuple):
    near: Encounters
    minds_robots: Flags
    minds_walls: Flags
    ranges: Column  # within which a wall counts, for each robot
    fences: Rows  # a normal, and then its bound. On board only, where the block is one robot
    gain: float


class WallAvoidance(Stage):
    def __post_init__(self) -> None:
        block, swarm = self.block, self.block.swarm
        self._gain = APPROACH_GAIN * block.velocity_gain / swarm.scenario.nominal.velocity_gain
        self._ranges = swarm.extents[block.robots] + block.bodies.radius
        self._limit = block.bodies.max_speed[:, None].repeat(swarm.model.dimensions, axis=1)
        self._room = 0  # for the rows of one robot

    def shape(self, intent: Intent) -> None:
        block, reading, velocity, fences = self.block, intent.reading, intent.velocity, NO_FENCES
        intent.unbent = velocity
        minds_walls = block.is_wheeled if intent.off_route is None else block.is_wheeled | intent.off_route
        if isinstance(reading, OnboardReading) and reading.lasting_fences:
            fences = np.vstack([np.column_stack(each) for each in reading.lasting_fences])
        if not (any_of(minds_walls) or len(fences)):
            return
        around = InTheWay(intent.near, block.is_wheeled, minds_walls, self._ranges, fences, self._gain)
        counts = np.empty(len(block), dtype=np.int64)
        while True:
            found = np.empty((len(block), self._room, velocity.shape[1] + 2))
            most = max(in_pieces(_find_rows, len(block), around, block.swarm.obstacles, velocity, counts, found))
            if most <= self._room:
                break
            self._room = int(most)  # uncompiled, it is NumPy's
        if most:
            rows = found[counting(self._room) < counts[:, None]]
            groups = Groups(counting(len(rows)), np.concatenate([[0], counts.cumsum()]))
            problems = LocalProblems(velocity, self._limit, groups, rows[:, :-2], rows[:, -1], np.zeros(len(rows)))
            nearest = shorten(problems.solve(rows[:, -2], block.solver).u, block.bodies.max_speed)
            intent.velocity = np.where(counts[:, None], nearest, velocity)


@compiled
def _find_rows(
    around: InTheWay, walls: Obstacles, wish: Rows, counts: MutableIndices, rows: MutableLayers, first: int, end: int
) -> int:
    """Notes a, c and the weight of each a · v + c ≤ 0, as far as there is room. Returns the most that a robot has."""
    most = 0
    for place in range(first, end):
        count, is_outside = 0, False
        for normal, speed, weight in _half_planes(around, walls, place):
            if count < rows.shape[1]:
                put(rows[place, count], normal)
                rows[place, count, -2], rows[place, count, -1] = -speed, weight
            count += 1
            is_outside |= inner(normal, vector(wish[place])) > speed
        counts[place] = count if is_outside else 0  # a velocity that is within them all stays as it is
        most = max(most, counts[place])
    return most


@inlined
def _half_planes(around: InTheWay, walls: Obstacles, place: int) -> Iterator[tuple[Vector, float, float]]:
    """For each thing in the robot's way: the direction to it, the speed that is allowed that way, and a weight."""
    near, gain = around.near, around.gain
    robot = near.robots[place]
    position = vector(robot.position)
    if around.minds_robots[place]:
        for sighting in range(near.starts[place], near.starts[place + 1]):
            other = near.robots[near.places[sighting]]
            offset = vector(other.position) - position
            gap = length(offset) - (robot.radius + robot.look_ahead) - (other.radius + other.look_ahead) - near.margin
            normal = direction(offset)
            yield normal, _allowed(robot, gap, gain) + max(inner(normal, vector(other.velocity)), 0.0), ROBOTS
    if around.minds_walls[place]:
        here, extent = Segment(position, position), around.ranges[place]
        for number in solids_near(walls, shape_of(robot), position, extent):
            solid = walls.solids[number]
            surface = surface_of(solid, shape_of(robot), here, extent)
            apart, size = gap_along(surface.normal, here, surface.segment), max(length(surface.normal), 1e-9)
            gap = (apart - surface.radii - (0.0 if solid.is_floor else near.margin) - robot.look_ahead) / size
            yield surface.normal / size, _allowed(robot, gap, gain), WALLS
    for fence in range(len(around.fences)):
        normal = vector(around.fences[fence, :-1])
        gap = around.fences[fence, -1] - inner(normal, position) - near.margin - robot.look_ahead
        yield normal, _allowed(robot, gap, gain), WALLS


@inlined
def _allowed(robot: RobotState, gap: float, gain: float) -> float:
    """The speed toward a body that stands."""
    return min(gain * gap, math.sqrt(robot.max_accel * max(gap, 0.0)))
