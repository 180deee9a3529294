"""The obstacles around robots, whether the swarm is in a room or in a flight volume."""

from dataclasses import dataclass

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats, Ints, unit
from swarmcbf.scenarios.geometry.segments import shortest_link
from swarmcbf.scenarios.swarm import Swarm


@dataclass(frozen=True)
class Surfaces:
    """A row for each edge or solid near each robot's segment. It is `radii` clear of the one from `start` to `end`."""

    owner: Ints
    label: Ints
    start: Floats
    end: Floats
    radii: Floats
    normal: Floats  # toward the obstacle; for an ellipsoid, the stretch of a unit vector
    stretch: Floats
    margin: Floats  # that the optimiser should keep


def surfaces_near(swarm: Swarm, robots: Ints, start: Floats, end: Floats, extent: Floats) -> Surfaces:
    """Among them all that a body touches if it keeps within `extent` of `start`."""
    bodies, margin = swarm.bodies.take(robots), swarm.scenario.barrier.margin
    if (room := swarm.room) is not None:
        owner, edge = room.edges_near(start, extent)
        ends, radii = (room.edge_start[edge], room.edge_end[edge]), bodies.radius[owner] + room.edge_padding[edge]
        normal = unit(shortest_link(start[owner], end[owner], *ends))
        return Surfaces(owner, edge, *ends, radii, normal, np.ones(normal.shape), np.full(len(owner), margin))
    volume = swarm.volume
    assert volume is not None
    owner, solid = volume.solids_near(start, bodies, extent - bodies.radius)
    radii, stretch = volume.contact(bodies.take(owner), solid)
    prisms, reach = volume.lowered(solid, swarm.sunk[robots[owner]]), extent[owner] + radii / stretch[:, 2]
    normal, nearest = prisms.link_from(start[owner], end[owner], stretch, reach)
    point = nearest / stretch
    return Surfaces(owner, solid, point, point, radii, normal * stretch, stretch, margin * ~volume.is_floor[solid])


def fits(swarm: Swarm, robots: Ints, positions: Floats, margin: Floats | float) -> Bools:
    """Whether each robot would be inside the room there, and keep the margin from every obstacle."""
    bodies = swarm.bodies.take(robots)
    if swarm.volume is not None:
        return swarm.volume.is_free(positions, bodies, margin + np.zeros(len(robots)), swarm.sunk[robots])
    if swarm.room is not None:
        return swarm.room.is_free(positions, bodies.radius + margin)
    return np.ones(len(robots), dtype=np.bool_)
