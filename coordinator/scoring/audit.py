"""What the coordinator finds out about a step from the states alone, so that no agent marks its own work."""

from collections.abc import Sequence

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.dispatch.sensors import pairs_in
from swarmcbf.agents.kernel import compiled
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.constraints.catalogue import BarrierConstraints, RoomConstraints, constraints_of
from swarmcbf.scenarios.constraints.invariant import protected, slack_of


def worst_violations(whole: Block, reading: Reading, inputs: Floats, absent: Sequence[int] = ()) -> Floats:
    """For each world, the largest Σᵢ hᵢₑ, or 0 if none is positive."""
    swarm, states = whole.swarm, reading.states
    known = reading.own_shares
    found = whole.fleet and compiled.worst_violation(
        whole.seeing(reading), *whole.edges, *whole.barrier, inputs, len(known), *known
    )
    worst: Floats = found[0] if found else np.zeros(len(whole))
    rest = []
    if swarm.has_pair_barrier and not (found and whole.has_compiled_pairs):
        rest.append(BarrierConstraints(swarm, pairs_in(reading), swarm.barrier).shares(states[None]))
    if swarm.groups or swarm.volume or (swarm.room and not found):
        kinds = constraints_of(swarm, np.empty((0, 2), dtype=np.int64))
        kinds = [
            kind for kind in kinds if len(kind) and not (found and swarm.room and isinstance(kind, RoomConstraints))
        ]
        rest += [kind.shares(states.reshape(-1, swarm.size, states.shape[1])) for kind in kinds]
    if found and not (rest or absent):
        return found[1]  # type: ignore[no-any-return]
    for shares in rest:
        with np.errstate(invalid="ignore"):
            np.maximum.at(worst, shares.members[:, 0], shares.violation(inputs.take(shares.members, axis=0)))
    if absent:
        worst[list(absent)] = 0.0
    return np.maximum.reduce(worst.reshape(-1, swarm.size), axis=1)  # type: ignore[no-any-return]


def protected_in(whole: Block, reading: Reading, absent: Sequence[int] = ()) -> Bools:
    """The robots that the guard's promise covers."""
    swarm = whole.swarm
    applies = whole.fleet and swarm.scenario.control.guard and not swarm.volume and reading.movers is None
    if not (applies and (found := compiled.unprotected(whole.seeing(reading), *whole.edges, slack_of(swarm)))):
        return protected(swarm, reading.states, reading.movers, absent)
    covered: Bools = ~found[0]
    if swarm.room:
        covered &= swarm.room.is_on_the_floor(swarm.model.position(reading.states))
        covered[list(absent)] = True
    return covered
