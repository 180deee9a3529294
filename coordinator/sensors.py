"""What the robots see of each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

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
    pairs: Ints  # within sensing range, each once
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
        return Snapshot(
            step, states, pairs_within(swarm.model.position(states), swarm.range_at(states)), keep_outs, targets, movers
        )

    def reading(self, lost: Ints = NOBODY) -> Reading:
        """The reading of a block that holds the whole swarm."""
        one, other = self.pairs.T.astype(np.int32)  # two indices below MAX_ROBOTS fit in one key
        sightings = np.sort(np.concatenate([one << 16 | other, other << 16 | one])).astype(np.int64)
        seen = sightings & 0xFFFF
        return Reading(
            self.step,
            self.states,
            sightings >> 16,
            seen,
            self.states.take(seen, axis=0),
            lost,
            self.keep_outs,
            self.targets,
            self.movers,
        )
