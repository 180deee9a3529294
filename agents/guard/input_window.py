"""The inputs that may follow the last ones. A turn rate changes by at most `max_turn_accel`, except into the brake."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import Bools, Floats

Box = tuple[Floats, Floats]  # the lowest and the highest inputs


class InputWindow:
    def __init__(self, block: Block) -> None:
        changes = block.swarm.largest_changes
        self._changes = None if changes is None else changes[block.robots]
        self._block = block
        self._limits = block.limits
        self._box = -block.limits, block.limits
        self._last = np.zeros(block.limits.shape)
        self._last_headings = np.full(len(block), np.nan)
        self._last_step = -1
        self.twists: Floats | None = None  # that an upstream asks for in this step

    def at(self, reading: Reading) -> Box:
        box = self._after_the_last(reading)
        return box if self.twists is None else self._within_asked_speeds(reading.states, self.twists, box)

    def _within_asked_speeds(self, states: Floats, twists: Floats, box: Box) -> Box:
        """The upstream may see what we do not. So a robot goes no faster than it asks, and never the other way."""
        narrowed = box[0].copy(), box[1].copy()
        for model, places in self._block.wheeled:
            for side, extreme in zip(narrowed, (np.minimum, np.maximum), strict=True):
                needed = model.toward_twist(
                    states[places], extreme(twists[places], 0), 1 / self._block.swarm.scenario.dt
                )
                side[places, 0] = np.clip(needed[:, 0], box[0][places, 0], box[1][places, 0])
        return narrowed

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
