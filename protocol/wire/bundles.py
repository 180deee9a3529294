"""One robot's wires, grouped by the robot at their far end. Each bundle travels as one message."""

from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from swarmcbf.protocol.events import Wires
from swarmcbf.scenarios.arrays import Floats


class Bundles:
    def __init__(self, wires: Wires, swarm_size: int) -> None:
        self.wires = wires
        self._peers = peers = wires.receiver % swarm_size
        # Only a block with several copies of a robot has its wires in another order.
        self._order = None if (peers[1:] >= peers[:-1]).all() else np.argsort(peers, kind="stable")
        self._back = None if self._order is None else np.argsort(self._order)
        counts = {peer: count for peer, count in enumerate(np.bincount(peers).tolist()) if count}
        self.spans = dict(zip(counts, pairwise(accumulate(counts.values(), initial=0)), strict=True))

    @cached_property
    def peers(self) -> list[int]:
        """For each wire."""
        return list(self._peers.tolist())

    def bundled(self, values: Floats) -> Floats:
        return values if self._order is None else values.take(self._order, axis=0)

    def unbundled(self, values: Floats) -> Floats:
        return values if self._back is None else values.take(self._back, axis=0)
