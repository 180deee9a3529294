"""An actuator with a dead time and a first-order lag: lag · ȧ = c(t − delay) − a."""

import numpy as np

from swarmcbf.scenarios.arrays import TINY, Bools, Floats
from swarmcbf.scenarios.compiling.arguments import Indices, MutableLayers, MutableRows
from swarmcbf.scenarios.compiling.loops import compiled

ON_A_SAMPLE = 1e-9  # of a step

Piece = tuple[Floats, Floats]  # an output, and the seconds for which it is held


class Actuator:
    def __init__(self, delay: Floats, lag: float, dt: float, width: int) -> None:
        """`delay` has an entry for each robot."""
        self._whole_steps = np.floor(delay / dt + ON_A_SAMPLE).astype(np.int64)
        rest = delay - self._whole_steps * dt
        rest = np.where(rest > ON_A_SAMPLE * dt, rest, 0.0)
        # Within a step, the command before the delayed one acts first.
        spans = np.array([rest, dt - rest] if rest.any() else [dt - rest])
        self._weights = np.stack(_weights(spans, lag), axis=-1) if lag else np.zeros((*spans.shape, 0))
        self._seconds = list(((spans / 2).repeat(2, axis=0) if lag else spans)[..., None])  # of each piece
        self._commands = np.zeros((self._whole_steps.max() + 2, len(delay), width))
        self._step = 0
        self.output = np.zeros((len(delay), width))

    def forget(self, robots: Bools) -> None:
        self._commands[:, robots] = self.output[robots] = 0.0

    def respond(self, commands: Floats) -> list[Piece]:
        """Takes a step's commands, and gives held outputs that move an integrator exactly as the true output does."""
        self._step += 1
        self._commands[self._step % len(self._commands)] = commands
        held = np.empty((len(self._seconds), *commands.shape))
        _respond(self._commands, self._step, self._whole_steps, self._weights, self.output, held)
        return [(held[piece], seconds) for piece, seconds in enumerate(self._seconds)]


@compiled
def _respond(
    commands: MutableLayers, step: int, delay: Indices, weights: MutableLayers, output: MutableRows, held: MutableLayers
) -> None:
    spans, has_lag = len(weights), weights.shape[2] > 0
    for span in range(spans):
        for k in range(len(output)):
            sent = (step - delay[k] - (spans - 1 - span)) % len(commands)
            for j in range(output.shape[1]):
                acting = commands[sent, k, j]
                if has_lag:
                    left = output[k, j] - acting
                    held[2 * span, k, j] = acting + weights[span, k, 0] * left
                    held[2 * span + 1, k, j] = acting + weights[span, k, 1] * left
                    output[k, j] = acting + weights[span, k, 2] * left
                else:
                    held[span, k, j] = output[k, j] = acting


def _weights(seconds: Floats, lag: float) -> tuple[Floats, Floats, Floats]:
    """What is left of a decaying exponential: in two halves that keep its first two integrals, and at the end."""
    x = np.maximum(seconds / lag, TINY)
    mean = -np.expm1(-x) / x
    moment = np.where(x > 1e-4, (1 - mean) / x, 0.5)
    return 4 * moment - mean, 3 * mean - 4 * moment, np.exp(-x)
