"""What the robots know of each other, where one cycle holds the whole swarm."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.scene import Scene
from swarmcbf.protocol.events import KeepOut, Reading
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, counting, mask_of, matches
from swarmcbf.scenarios.constraints.invariant import Surroundings, covered
from swarmcbf.scenarios.geometry.sightings import SightingSearch
from swarmcbf.scenarios.swarm import Swarm

NOBODY: Ints = np.empty(0, dtype=np.int64)


class Sensors:
    def __init__(self, swarm: Swarm, worlds: int = 1) -> None:
        self._swarm = swarm
        self._ranges = np.full(worlds, swarm.sensing_range)
        self._numbers = counting(worlds * swarm.size)
        self._search = SightingSearch(worlds, swarm.size, swarm.model.dimensions)

    def reading(
        self,
        step: int,
        states: Floats,
        keep_outs: Sequence[KeepOut] = (),
        movers: Floats | None = None,
        absent: Sequence[int] = (),
    ) -> Reading:
        swarm, absentees = self._swarm, np.array(absent, dtype=np.int64) if absent else NOBODY
        robots = swarm.fleet.at(self._numbers, states)
        ranges = swarm.ranges_at(states, absent) if robots.may_be_speeding else self._ranges
        starts, observer, seen = self._search.within(swarm.model.position(states), ranges, absentees)
        reading = Reading(step, states, observer, seen, None, NOBODY, keep_outs, movers)
        reading.scene = Scene(swarm, states, robots, starts, observer, seen)
        return reading

    def has_room(self, places: Ints, references: Floats, setpoints: Floats, absent: Sequence[int]) -> Bools:
        """Each one's setpoint must keep the invariant with every reference and every setpoint of its world."""
        swarm, numbers, is_absent = self._swarm, self._numbers, mask_of(absent, len(references))
        row, other = matches(places // swarm.size, numbers // swarm.size)
        kept = (other != places[row]) & ~is_absent[other]
        robots = swarm.fleet.at(
            np.hstack([places, numbers, numbers]), np.vstack([setpoints[places], references, setpoints])
        )
        others = len(places) + np.column_stack([other[kept], len(numbers) + other[kept]]).ravel()
        starts = 2 * row[kept].searchsorted(counting(len(places) + 1))
        return is_absent[places] | covered(Surroundings.of(swarm), robots.table, starts, others)


@lru_cache(maxsize=1)
def whole_block(swarm: Swarm) -> Block:
    return Block.whole(swarm)


def pairs_in(reading: Reading) -> Ints:
    """Within sensing range, each once."""
    once = reading.observer < reading.seen
    return np.column_stack([reading.observer[once], reading.seen[once]])
