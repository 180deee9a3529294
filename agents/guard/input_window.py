"""The inputs that may follow the last ones. A turn rate changes by at most `max_turn_accel`, except into the brake."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import Bools, Box, Floats


class InputWindow:
    def __init__(self, block: Block) -> None:
        changes = block.swarm.largest_changes
        self._changes = None if changes is None else changes[block.robots]
        self._limits = block.limits
        self._box = -block.limits, block.limits
        self._last = np.zeros(block.limits.shape)
        self._last_headings = np.full(len(block), np.nan)
        self._last_step = -1

    def at(self, reading: Reading, allowed: Box | None) -> Box:
        """As much of `allowed` as the robot can reach."""
        box = self._after_the_last(reading)
        if allowed is None:
            return box
        return np.clip(allowed[0], *box), np.clip(allowed[1], *box)

    def _after_the_last(self, reading: Reading) -> Box:
        if self._changes is None:
            return self._box
        # The plant brakes a robot whose input is late. It has then not turned, or has missed a reading.
        was_braked = (reading.states[:, 2] == self._last_headings) | (reading.step != self._last_step + 1)
        last = np.where(was_braked[:, None], 0.0, self._last)
        return np.maximum(last - self._changes, -self._limits), np.minimum(last + self._changes, self._limits)

    def note(self, reading: Reading, inputs: Floats) -> None:
        if self._changes is not None:
            self._last = inputs.copy()
            self._last_headings = reading.states[:, 2].copy()
            self._last_step = reading.step

    def start_after(self, inputs: Floats) -> None:
        self._last = inputs.copy()

    def forget(self, robots: Bools) -> None:
        self._last[robots] = 0.0
