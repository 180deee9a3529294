"""The constraint between a robot and each one that it sees, and its share where the two do not negotiate."""

from typing import NamedTuple

import numpy as np

from swarmcbf.agents.scene import Scene
from swarmcbf.agents.solvers.qps import product
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, Values, total
from swarmcbf.scenarios.compiling.arguments import (
    Flags,
    Indices,
    MutableColumn,
    MutableLayers,
    MutableRows,
    Rows,
    Table,
)
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.geometry.vectors import inner, vector
from swarmcbf.scenarios.models.fleet import RobotState, dynamics_of, present_motion
from swarmcbf.scenarios.models.motion import brake
from swarmcbf.scenarios.swarm import Swarm

NO_BRAKES = np.empty((0, 0))


class Pairs(NamedTuple):
    """Sighting k is of robots[places[k]], by robots[observer[k]]."""

    robots: Table[RobotState]
    observer: Indices
    places: Indices
    a: MutableLayers  # (sightings, 2, input): the observer's share, and then its partner's
    c: MutableRows
    limits: Rows  # by a robot's index
    brakes: Rows  # of `robots`, if a user's model has to say what they are
    dt: float


def pairs_of(scene: Scene, reading: Reading, lower_first: bool = False) -> Pairs:
    swarm, robots, brakes = scene.swarm, scene.robots.table, NO_BRAKES
    if not swarm.fleet.is_built_in:
        brakes = swarm.brakes(scene.states, swarm.bodies.take(robots["index"]))
    a, c = scene.pair_shares(lower_first=lower_first)
    a, c = np.ascontiguousarray(a), np.ascontiguousarray(c)  # a user's barrier may give any layout
    return Pairs(robots, reading.observer, scene.places, a, c, swarm.limits, brakes, swarm.scenario.dt)


@inlined
def _fixed_share(c: Values, own_limit: Values, all_limits: Values) -> Values:
    """When nobody negotiates, a constraint is divided in proportion to the input limits."""
    return own_limit * (c / all_limits)


def fixed_shares(swarm: Swarm, members: Ints, c: Floats) -> Floats:
    """Of each member of a group."""
    limits: Floats = swarm.limits[members % swarm.size, 0]
    return _fixed_share(total(c)[:, None], limits, total(limits)[:, None])


@inlined
def unlinked_c(pairs: Pairs, k: int, is_alone: bool) -> float:
    """The observer's fixed share. If it is alone, the whole constraint, against a robot that brakes."""
    own, other = pairs.robots[pairs.observer[k]], pairs.robots[pairs.places[k]]
    whole: float = pairs.c[k, 0] + pairs.c[k, 1]
    if not is_alone:
        limit: float = pairs.limits[own.index, 0]
        return _fixed_share(whole, limit, limit + float(pairs.limits[other.index, 0]))
    if len(pairs.brakes):
        return whole + product(pairs.a[k, 1], pairs.brakes[pairs.places[k]])
    u = brake(dynamics_of(other), present_motion(other), other.max_accel, pairs.dt)
    return whole + inner(vector(pairs.a[k, 1]), u)


def own_c(pairs: Pairs, linked: Bools, lost: Bools) -> Floats:
    """The observer's, for each sighting."""
    _fill_own_c(pairs, linked, lost, c := np.empty(len(linked)))
    return c


@compiled
def _fill_own_c(pairs: Pairs, linked: Flags, lost: Flags, c: MutableColumn) -> None:
    for k in range(len(c)):
        c[k] = pairs.c[k, 0] if linked[k] else unlinked_c(pairs, k, lost[k])
