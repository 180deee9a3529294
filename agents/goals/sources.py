"""Where a block's intent comes from: its goals, or the twists of an upstream planner such as Nav2."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.tracking.base import Command, Frame
from swarmcbf.protocol.events import Request, Targets, Twists
from swarmcbf.scenarios.arrays import ROUNDING, Bools, mask_of


class IntentSource:
    """The usual source: each robot heads for its goal."""

    objection_to_goals = ""
    objection_to_cancel = ""

    def take(self, frame: Frame) -> None:
        """Sees each frame."""

    def request(self, targets: Callable[[], Targets]) -> Request:
        """What the robots are asked to do. `targets` finds where their goals lead."""
        return targets()

    def with_the_stopped(self, halted: Bools) -> Bools:
        """Adds the robots that this source halts."""
        return halted

    def last_word(self, command: Command, halted: list[int]) -> Command:
        return command


class Upstream(IntentSource):
    objection_to_goals = "it follows ros2.upstream"
    objection_to_cancel = "the robots follow ros2.upstream, and have no goals; hold them instead"

    def __init__(self, block: Block) -> None:
        self._block = block
        self._twists = np.zeros((len(block), 2))

    def take(self, frame: Frame) -> None:
        if frame.twists is not None:
            self._twists = frame.twists

    def request(self, targets: Callable[[], Targets]) -> Request:
        return Twists(self._twists)

    def with_the_stopped(self, halted: Bools) -> Bools:
        return halted | ~self._twists.any(axis=1)

    def last_word(self, command: Command, halted: list[int]) -> Command:
        """Not even the tracker may move a robot that has been stopped."""
        if not halted or command.twists is None:
            return command
        stands = (self._block.swarm.speeds(command.setpoint) <= ROUNDING) & mask_of(halted, len(self._block))
        return replace(command, twists=command.twists * ~stands[:, None])


def source_for(block: Block) -> IntentSource:
    return Upstream(block) if block.swarm.follows_upstream else IntentSource()
