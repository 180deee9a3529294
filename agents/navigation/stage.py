"""What a stage of navigation is, and what one stage hands to the next."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.protocol.events import Decision, Reading
from swarmcbf.scenarios.arrays import Bools, Box, Floats, Ints, norm, sum_by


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


@dataclass
class Intent:
    """What a block's robots mean to do in one step: first a way, then a velocity, and at last the inputs."""

    block: Block
    reading: Reading
    way: Floats  # toward the target, and as long as there is room to brake in
    ordered: Bools  # the robot follows an order of passage, so it must not swerve for other robots
    headings: Floats  # to turn to at the target; NaN where any will do
    twists: Floats  # that an upstream asks for, or else 0
    velocity: Floats = field(init=False)
    inputs: Floats = field(init=False)
    allowed: Box | None = None  # the inputs that not even the guard may leave, but to brake
    off_route: Bools | bool = False  # nothing has checked the velocity against the walls
    unbent: Floats | None = None  # the velocity before `WallAvoidance` bent it

    @cached_property
    def encounters(self) -> Encounters:
        return Encounters(self.block, self.reading)


@dataclass
class Stage:
    """It may use only the reading and its own memory, and treats each robot as if it were alone in the block."""

    block: Block

    def __post_init__(self) -> None:
        """Sets up the stage's memory."""

    def shape(self, intent: Intent) -> None:
        raise NotImplementedError

    def observe(self, intent: Intent, decision: Decision) -> None:
        """Sees what the negotiation and the guard made of the intent."""

    def forget(self, robots: Bools) -> None:
        """Makes these robots start afresh."""
