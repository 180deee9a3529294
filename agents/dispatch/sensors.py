"""What the robots know of each other, where one cycle holds the whole swarm."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.kernel import IS_BUILT, compiled
from swarmcbf.protocol.events import KeepOut, Reading
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, mask_of, matches
from swarmcbf.scenarios.constraints.invariant import Swept
from swarmcbf.scenarios.geometry.neighbours import pairs_within
from swarmcbf.scenarios.swarm import Swarm

NOBODY: Ints = np.empty(0, dtype=np.int64)


class Sensors:
    def __init__(self, swarm: Swarm, worlds: int = 1) -> None:
        self._swarm = swarm
        self._ranges = np.full(worlds, swarm.sensing_range)
        self._fleet = whole_block(swarm).fleet

    def reading(
        self,
        step: int,
        states: Floats,
        keep_outs: Sequence[KeepOut] = (),
        movers: Floats | None = None,
        absent: Sequence[int] = (),
    ) -> Reading:
        swarm, ranges = self._swarm, self._ranges
        if not self._fleet or compiled.may_be_speeding(*self._fleet, states)[0]:
            ranges = swarm.ranges_at(states, absent)
        absentees = np.array(absent, dtype=np.int64) if absent else NOBODY
        found = compiled.sightings(states, swarm.model.dimensions, ranges, absentees) if IS_BUILT else None
        observer, seen = found or sightings_within(swarm.model.position(states), ranges, absentees)
        return Reading(step, states, observer, seen, None, NOBODY, keep_outs, movers)

    def has_room(self, places: Ints, references: Floats, setpoints: Floats, absent: Sequence[int]) -> Bools:
        """Each one's setpoint must keep the invariant with every reference and every setpoint of its world."""
        size, count = self._swarm.size, len(references)
        swept, is_absent = Swept.of(self._swarm, np.vstack([references, setpoints])), mask_of(absent, count)
        row, other = matches(places // size, np.arange(count) // size)
        kept = (other != places[row]) & ~is_absent[other]
        row, other = np.tile(row[kept], 2), np.concatenate([other[kept], count + other[kept]])
        own = count + places[row]
        is_first = own % count < other % count  # as in `unprotected`, so that it rounds alike
        blocked = row[swept.too_close(np.where(is_first, own, other), np.where(is_first, other, own))]
        return is_absent[places] | ~(mask_of(blocked, len(places)) | swept.hit_an_obstacle(count + places))


@lru_cache(maxsize=1)
def whole_block(swarm: Swarm) -> Block:
    return Block.whole(swarm)


def pairs_in(reading: Reading) -> Ints:
    """Within sensing range, each once."""
    once = reading.observer < reading.seen
    return np.column_stack([reading.observer[once], reading.seen[once]])


def sightings_within(positions: Floats, ranges: Floats, absent: Ints) -> tuple[Ints, Ints]:
    """`ranges` has one for each world."""
    present = np.delete(np.arange(len(positions), dtype=np.int64), absent)
    worlds = present // (len(positions) // len(ranges))
    pairs = [np.empty((0, 2), dtype=np.int64)]
    for reach in np.unique(ranges).tolist():
        chosen = ranges[worlds] == reach
        pairs.append(present[chosen][pairs_within(positions[present[chosen]], reach, worlds[chosen])])
    one, other = np.concatenate(pairs).T
    sightings = np.sort(np.concatenate([one << 32 | other, other << 32 | one]))
    return sightings >> 32, sightings & 0xFFFFFFFF
