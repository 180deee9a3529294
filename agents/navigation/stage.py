"""What a stage of navigation is, and what one stage hands to the next."""

from dataclasses import dataclass, field
from functools import cached_property

from swarmcbf.agents.block import Block
from swarmcbf.agents.navigation.encounters import Encounters
from swarmcbf.agents.solvers.local_qp import Backend
from swarmcbf.protocol.events import Decision, Reading
from swarmcbf.scenarios.arrays import Bools, Floats


@dataclass
class Intent:
    """What a block's robots mean to do in one step: first a way, then a velocity, and at last the inputs."""

    block: Block
    reading: Reading
    way: Floats  # toward the target, and as long as there is room to brake in
    ordered: Bools  # the robot follows an order of passage, so it must not swerve for other robots
    headings: Floats  # to turn to at the target; NaN where any will do
    velocity: Floats = field(init=False)
    inputs: Floats = field(init=False)
    off_route: Bools | bool = False  # nothing has checked the velocity against the walls
    unbent: Floats | None = None  # the velocity before the clearway bent it

    @cached_property
    def encounters(self) -> Encounters:
        return Encounters(self.block, self.reading)


@dataclass
class Stage:
    """It may use only the reading and its own memory, and treats each robot as if it were alone in the block."""

    block: Block
    backend: Backend

    def __post_init__(self) -> None:
        """Sets up the stage's memory."""

    def applies(self) -> bool:
        """Whether this scenario needs the stage at all."""
        return True

    def shape(self, intent: Intent) -> None:
        raise NotImplementedError

    def observe(self, intent: Intent, decision: Decision) -> None:
        """Sees what the negotiation and the guard made of the intent."""

    def forget(self, robots: Bools) -> None:
        """Makes these robots start afresh."""
