"""Draws a robot's next claim. Safety needs only that it holds the robot's path; the rest affects speed."""

from operator import itemgetter

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.claims.regions import front_along, front_of_box, width_along
from swarmcbf.agents.claims.terms import PADDING, Terms
from swarmcbf.agents.guard.separations import ALLOWANCE
from swarmcbf.agents.scene import scene_of
from swarmcbf.protocol.claims import MOST_FENCES, Region
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.compiling.arguments import Indices, MutableRows, Rows, Table
from swarmcbf.scenarios.compiling.loops import compiled
from swarmcbf.scenarios.geometry.segments import Segment, front_of, shortest_link, stretched
from swarmcbf.scenarios.geometry.vectors import direction, larger, length, put, scaled, shortened, vector
from swarmcbf.scenarios.models.fleet import RobotState, braking_segment, pair_stretch

HORIZON = 1.3  # round trips, for which a claim must last
GAP, BOUND, NORMAL = 0, 1, 2  # the columns of a fence


def robot_in(block: Block, states: Floats) -> Table[RobotState]:
    """The block's one robot, in each of these states."""
    return block.swarm.fleet.at(block.numbers.repeat(len(states)), states).table


def braking_segments(block: Block, robots: Table[RobotState]) -> Floats:
    """Both ends of each."""
    ends = np.concatenate([robots["position"], robots["stop"]], axis=1)
    return ends.reshape(-1, 3)[:, : block.swarm.model.dimensions]


def path_after(block: Block, states: Floats, inputs: Floats) -> Floats:
    """Points whose hull holds a step and all braking after it. The first and the last are its ends."""
    model, dt = block.swarm.model, block.swarm.scenario.dt
    ends = braking_segments(block, robot_in(block, np.concatenate([states, model.advance(states, inputs, dt)])))
    bulges = model.bulges(states, inputs, dt)
    return np.concatenate([ends[:2], *bulges, ends[2:]]) if bulges else ends


def next_region(
    block: Block, terms: Terms, path: Floats, reading: Reading, states: Floats, wanted: Floats, round_trip: float
) -> Region:
    """It reaches to where the wanted input would lead before the claim is replaced, and halfway to the others."""
    swarm, scene, axes = block.swarm, scene_of(block, reading), path.shape[1]
    horizon = min(HORIZON * round_trip + swarm.scenario.dt, terms.lease)
    later = swarm.model.advance(states, np.fmin(np.fmax(wanted, -block.limits), block.limits), horizon)
    box, fences = np.empty((2, axes)), np.empty((len(scene.places), NORMAL + axes))
    _draw_box(path, robot_in(block, np.concatenate([states, later])), swarm.extents[block.robots[0]], horizon, box)
    count = _draw_fences(path, box, scene.robots.table, scene.places, ALLOWANCE * swarm.rounding_scale, fences)
    nearest = sorted(fences[:count].tolist(), key=itemgetter(GAP))[:MOST_FENCES]
    low, high = box.tolist()
    return Region(low, high, [fence[NORMAL:] for fence in nearest], [fence[BOUND] for fence in nearest])


@compiled
def _draw_box(path: Rows, own: Table[RobotState], extent: float, horizon: float, box: MutableRows) -> None:
    """`own` is the robot now, and at the horizon."""
    now, later, start = own[0], own[1], vector(path[0])
    farthest = extent + now.max_speed * horizon
    ahead = start + shortened(vector(later.position) - start, farthest)
    stop = start + shortened(vector(later.stop) - start, farthest)
    padding = PADDING + min(abs(now.speed), now.max_speed) * horizon / 2
    for axis in range(box.shape[1]):
        down, up = larger(-ahead[axis], -stop[axis]), larger(ahead[axis], stop[axis])
        for k in range(len(path)):
            down, up = larger(down, -path[k, axis]), larger(up, path[k, axis])
        box[0, axis], box[1, axis] = -down - padding, up + padding


@compiled
def _draw_fences(
    path: Rows, box: Rows, robots: Table[RobotState], seen: Indices, allowance: float, fences: MutableRows
) -> int:
    """Each lies halfway across the free gap to a neighbour's braking segment, and never cuts the path.

    The robot itself is the first of `robots`. Returns the number of those that cut the box.
    """
    own, chord, count = robots[0], Segment(vector(path[0]), vector(path[-1])), 0
    for k in range(len(seen)):
        other = robots[seen[k]]
        stretch, theirs = pair_stretch(own, other), braking_segment(other)
        normal = direction(scaled(shortest_link(stretched(chord, stretch), stretched(theirs, stretch)), stretch))
        front, back = front_along(normal, path), -front_of(theirs, -normal)
        gap = back - front - (own.radius + other.radius) * width_along(normal, stretch)
        bound = front + larger(gap / 2 - allowance, 0.0)
        has_side = abs(length(normal) - 1) < 1e-9  # paths that cross give none
        if has_side and front_of_box(normal, vector(box[0]), vector(box[1])) > bound:
            fences[count, GAP], fences[count, BOUND] = gap, bound
            put(fences[count, NORMAL:], normal)
            count += 1
    return count
