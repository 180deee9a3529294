"""What the robots see of each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swarmcbf.agents.kernel import IS_BUILT, compiled
from swarmcbf.protocol.events import KeepOut, Reading, Targets
from swarmcbf.scenarios.arrays import Floats, Ints
from swarmcbf.scenarios.geometry.neighbours import pairs_within
from swarmcbf.scenarios.swarm import Swarm

NOBODY: Ints = np.empty(0, dtype=np.int64)


@dataclass(frozen=True)
class Snapshot:
    """The whole swarm at the start of a step."""

    step: int
    states: Floats
    observer: Ints  # of each sighting, sorted as in a reading
    seen: Ints
    seen_states: Floats
    keep_outs: Sequence[KeepOut] = ()
    targets: Targets | None = None
    movers: Floats | None = None

    @staticmethod
    def sense(
        swarm: Swarm,
        step: int,
        states: Floats,
        keep_outs: Sequence[KeepOut] = (),
        targets: Targets | None = None,
        movers: Floats | None = None,
    ) -> "Snapshot":
        reach = swarm.range_at(states)
        found = compiled.sightings(states, swarm.model.dimensions, reach) if IS_BUILT else None
        observer, seen = found or sightings_within(swarm.model.position(states), reach)
        return Snapshot(step, states, observer, seen, states.take(seen, axis=0), keep_outs, targets, movers)

    @property
    def pairs(self) -> Ints:
        """Within sensing range, each once."""
        once = self.observer < self.seen
        return np.column_stack([self.observer[once], self.seen[once]])

    def reading(self, lost: Ints = NOBODY) -> Reading:
        """The reading of a block that holds the whole swarm."""
        return Reading(
            self.step,
            self.states,
            self.observer,
            self.seen,
            self.seen_states,
            lost,
            self.keep_outs,
            self.targets,
            self.movers,
        )


def sightings_within(positions: Floats, reach: float) -> tuple[Ints, Ints]:
    one, other = pairs_within(positions, reach).T.astype(np.int32)  # two indices below MAX_ROBOTS fit in one key
    sightings = np.sort(np.concatenate([one << 16 | other, other << 16 | one])).astype(np.int64)
    return sightings >> 16, sightings & 0xFFFF
