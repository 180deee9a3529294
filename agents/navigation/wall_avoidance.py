"""The nearest velocity that leads past what is in the way.

The barriers slide a robot along whatever it pushes against, but only if it can move sideways. For a wheeled robot, and
for one that has left its route to let a mover pass, the nominal velocity itself is bent. On board it is also
bent along a dead robot's claim, of which the barriers know nothing.
"""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.navigation.stage import Intent, Stage
from swarmcbf.agents.solvers.local_qp import LocalProblems
from swarmcbf.protocol.events import OnboardReading, Reading
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, any_by, dot, norm, shorten, unit
from swarmcbf.scenarios.constraints.surfaces import surfaces_near

HalfPlanes = tuple[Ints, Floats, Floats]  # of velocities: the owner, and a · v + c ≤ 0
APPROACH_GAIN = 2.0  # 1/s: the speed toward a body for each metre of gap
WALLS, ROBOTS = 100.0, 30.0  # the weights, where not all can be kept clear of


class WallAvoidance(Stage):
    def shape(self, intent: Intent) -> None:
        block, velocity = self.block, intent.velocity
        intent.unbent = velocity
        parts = [(_along_robots(block, intent.reading), ROBOTS)] if block.wheeled else []
        if block.swarm.has_obstacles and (minds_walls := block.is_wheeled | intent.off_route).any():
            parts.append((_along_walls(block, intent.reading.states, minds_walls), WALLS))
        if isinstance(intent.reading, OnboardReading):
            for fences in intent.reading.lasting_fences:
                parts.append((_along_fences(block, intent.reading.states, *fences), WALLS))
        if not parts:
            return
        owner, a, c = (np.concatenate(column) for column in zip(*(rows for rows, _ in parts), strict=True))
        weight = np.concatenate([np.full(len(rows[0]), weight) for rows, weight in parts])
        if (bent := any_by(owner, dot(a, velocity[owner]) + c > 0, len(block))).any():
            limit = block.bodies.max_speed[:, None].repeat(velocity.shape[1], axis=1)
            nearest = self.backend(LocalProblems(velocity, limit, owner, a, weight, 0 * weight)).solve(c).u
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


def _along_walls(block: Block, states: Floats, chosen: Bools) -> HalfPlanes:
    swarm, places = block.swarm, np.flatnonzero(chosen)
    robots, positions = block.robots[places], swarm.model.position(states)[places]
    near = surfaces_near(swarm, robots, positions, positions, swarm.extents[robots] + swarm.bodies.radius[robots])
    owner, length = places[near.owner], np.maximum(norm(near.normal), 1e-9)
    front = np.minimum(dot(near.normal, near.start), dot(near.normal, near.end))
    beyond = front - dot(near.normal, positions[near.owner])
    gap = (beyond - near.radii - near.margin - swarm.look_aheads[robots[near.owner]]) / length
    return owner, near.normal / length[:, None], -_allowed(block, owner, gap)
