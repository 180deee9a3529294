"""One step's sightings, as navigation needs them."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import Floats, Ints, norm, sum_by


class Encounters:
    """Each array has a row for each sighting. Offsets are stretched so that the bodies are round."""

    def __init__(self, block: Block, reading: Reading) -> None:
        swarm = block.swarm
        self._block = block
        self.owner = reading.observer
        offset = swarm.model.position(reading.seen_states) - swarm.model.position(reading.states).take(self.owner, 0)
        self.stretch = np.broadcast_to(swarm.pair_stretch(block.robots[self.owner], reading.seen), offset.shape)
        self.offset = offset * self.stretch
        self.velocity = swarm.velocities(reading.seen_states)
        self.radii = block.bodies.radius[self.owner] + swarm.bodies.radius[reading.seen % swarm.size]

    def share_of_speed(self, rows: Ints, full: float) -> Floats:
        return np.minimum(norm(self.velocity[rows]) / (full * self._block.bodies.max_speed[self.owner[rows]]), 1)

    def summed(self, rows: Ints, vectors: Floats) -> Floats:
        return np.column_stack([sum_by(self.owner[rows], column, len(self._block)) for column in vectors.T])
