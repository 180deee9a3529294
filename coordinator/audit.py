"""What the coordinator finds out about a step from the states alone, so that no agent marks its own work."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.kernel import compiled
from swarmcbf.coordinator.sensors import pairs_in
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.constraints.catalogue import all_shares
from swarmcbf.scenarios.constraints.invariant import protected
from swarmcbf.scenarios.swarm import Swarm


@lru_cache(maxsize=1)
def whole_block(swarm: Swarm) -> Block:
    return Block.whole(swarm)


def worst_violation(whole: Block, reading: Reading, inputs: Floats) -> float:
    """The largest Σᵢ hᵢₑ, or 0 if none is positive."""
    swarm, found = whole.swarm, None
    if whole.pair_barrier:
        found = compiled.worst_violation(*whole.seeing(reading), *whole.pair_barrier, inputs)
    if found and not (swarm.groups or swarm.has_obstacles):
        return float(found[0][0])
    shares = all_shares(swarm, reading.states, np.empty((0, 2), dtype=np.int64) if found else pairs_in(reading))
    worst = [part.violation(inputs.take(part.members, axis=0)).max(initial=0.0) for part in shares]
    return float(np.max([*worst, *(found[0] if found else ())], initial=0.0))


def protected_in(whole: Block, reading: Reading, absent: Sequence[int] = ()) -> Bools:
    """The robots that the guard's promise covers."""
    swarm = whole.swarm
    is_open_space = swarm.scenario.control.guard and not swarm.has_obstacles and reading.movers is None
    if whole.fleet and is_open_space and (found := compiled.unprotected(*whole.seeing(reading))):
        return np.asarray(~found[0])
    return protected(swarm, reading.states, reading.movers, absent)
