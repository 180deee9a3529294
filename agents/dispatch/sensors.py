"""What the robots know of each other, where one cycle holds the whole swarm."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.scene import Scene
from swarmcbf.protocol.events import KeepOut, Reading
from swarmcbf.scenarios.arrays import NO_INDICES, Bools, Floats, Ints, any_of, counting, mask_of, matches
from swarmcbf.scenarios.compiling.arguments import Table
from swarmcbf.scenarios.constraints.invariant import Surroundings, covered
from swarmcbf.scenarios.geometry.sightings import SightingSearch
from swarmcbf.scenarios.models.fleet import SPEED_SLACK, RobotState
from swarmcbf.scenarios.swarm import Swarm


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
        swarm, absentees = self._swarm, np.array(absent, dtype=np.int64) if absent else NO_INDICES
        robots = swarm.fleet.at(self._numbers, states)
        ranges = self._widened(robots.table, absent) if robots.may_be_speeding else self._ranges
        starts, observer, seen = self._search.within(swarm.model.position(states), ranges, absentees)
        reading = Reading(step, states, observer, seen, None, NO_INDICES, keep_outs, movers)
        reading.scene = Scene(swarm, states, robots, starts, observer, seen)
        return reading

    def _widened(self, robots: Table[RobotState], absent: Sequence[int]) -> Floats:
        """Each world's range. It is wider while a robot is faster than the range was derived for."""
        is_present, shape = ~mask_of(absent, len(robots)), (len(self._ranges), self._swarm.size)
        is_speeding = is_present & (np.abs(robots["speed"]) > robots["max_speed"] + SPEED_SLACK)
        is_wider = is_speeding.reshape(shape).any(axis=1) & self._swarm.scenario.control.guard
        if not any_of(is_wider):
            return self._ranges
        needed = np.sort(np.where(is_present, robots["extent"], 0.0).reshape(shape))[:, -2:].sum(axis=1)
        return np.where(is_wider, np.fmax(self._ranges, needed), self._ranges)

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
