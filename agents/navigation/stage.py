"""What a stage of navigation is, and what one stage hands to the next."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.protocol.events import Decision, Reading
from swarmcbf.scenarios.arrays import Bools, Box, Floats, returned
from swarmcbf.scenarios.compiling.arguments import Indices, Table
from swarmcbf.scenarios.compiling.loops import inlined
from swarmcbf.scenarios.geometry.vectors import Vector, scaled, vector
from swarmcbf.scenarios.models.fleet import RobotState, pair_stretch


class Encounters(NamedTuple):
    """The block's robots come first in `robots`. Robot i sees those at places[starts[i] : starts[i + 1]]."""

    robots: Table[RobotState]
    starts: Indices
    places: Indices
    margin: float


@inlined
def offset_to(other: RobotState, robot: RobotState) -> Vector:
    """Stretched so that both bodies are round."""
    return scaled(vector(other.position) - vector(robot.position), pair_stretch(robot, other))


@dataclass(slots=True)
class Intent:
    """What a block's robots mean to do in one step: first a way, then a velocity, and at last the inputs.

    Compiled stages change the velocity and the inputs in place, so those are contiguous arrays of the intent's own.
    """

    reading: Reading
    near: Encounters
    way: Floats  # toward the target, and as long as there is room to brake in
    ordered: Bools  # the robot follows an order of passage, so it must not swerve for other robots
    headings: Floats  # to turn to at the target; NaN where any will do
    twists: Floats = field(init=False)  # that an upstream asks for
    velocity: Floats = field(init=False)
    inputs: Floats = field(init=False)
    allowed: Box | None = None  # the inputs that not even the guard may leave, but to brake
    off_route: Bools | None = None  # nothing has checked the velocity against the walls
    unbent: Floats | None = None  # the velocity before `WallAvoidance` bent it


def users_inputs(block: Block, states: Floats, velocity: Floats) -> Floats:
    """With which users' models track the velocity. A compiled loop fills in the rows of the built-in ones."""
    inputs = np.zeros(block.limits.shape)
    if not block.swarm.fleet.is_built_in:
        inputs[:] = returned("track", block.swarm.model.track(states, velocity, block.velocity_gain), inputs.shape)
    return inputs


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
