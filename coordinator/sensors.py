"""What the robots know of each other, where one cycle holds the whole swarm."""

from collections.abc import Sequence

import numpy as np

from swarmcbf.agents.kernel import IS_BUILT, compiled
from swarmcbf.protocol.events import KeepOut, Reading
from swarmcbf.scenarios.arrays import Floats, Ints
from swarmcbf.scenarios.constraints.invariant import unprotected
from swarmcbf.scenarios.geometry.neighbours import pairs_within
from swarmcbf.scenarios.swarm import Swarm

NOBODY: Ints = np.empty(0, dtype=np.int64)


class Sensors:
    def __init__(self, swarm: Swarm) -> None:
        self._swarm = swarm

    def reading(
        self,
        step: int,
        states: Floats,
        keep_outs: Sequence[KeepOut] = (),
        movers: Floats | None = None,
        absent: Sequence[int] = (),
    ) -> Reading:
        reach = self._swarm.range_at(states)
        if absent:
            present = np.delete(np.arange(len(states)), absent)
            observer, seen = (present[robots] for robots in self._sightings(states[present], reach))
        else:
            observer, seen = self._sightings(states, reach)
        return Reading(step, states, observer, seen, states.take(seen, axis=0), NOBODY, keep_outs, None, movers)

    def _sightings(self, states: Floats, reach: float) -> tuple[Ints, Ints]:
        if not len(states):
            return NOBODY, NOBODY
        model = self._swarm.model
        found = compiled.sightings(states, model.dimensions, reach) if IS_BUILT else None
        observer, seen = found or sightings_within(model.position(states), reach)
        return observer, seen

    def has_room(self, place: int, references: Floats, setpoints: Floats, absent: Sequence[int] = ()) -> bool:
        """The robot's setpoint must keep the invariant with every reference and every setpoint."""
        resumed = references.copy()
        resumed[place] = setpoints[place]
        conflicts = (part for states in (resumed, setpoints) for part in unprotected(self._swarm, states, absent))
        return not any(place in part for part in conflicts)


def pairs_in(reading: Reading) -> Ints:
    """Within sensing range, each once."""
    once = reading.observer < reading.seen
    return np.column_stack([reading.observer[once], reading.seen[once]])


def sightings_within(positions: Floats, reach: float) -> tuple[Ints, Ints]:
    one, other = pairs_within(positions, reach).T.astype(np.int32)  # two indices below MAX_ROBOTS fit in one key
    sightings = np.sort(np.concatenate([one << 16 | other, other << 16 | one])).astype(np.int64)
    return sightings >> 16, sightings & 0xFFFF
