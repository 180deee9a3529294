"""An actuator with a dead time and a first-order lag: lag · ȧ = c(t − delay) − a."""

import numpy as np

from swarmcbf.scenarios.arrays import TINY, Bools, Floats

ON_A_SAMPLE = 1e-9  # of a step

Piece = tuple[Floats, Floats | float]  # an output, and the seconds for which it is held


class Actuator:
    def __init__(self, delay: Floats, lag: float, dt: float, width: int) -> None:
        """`delay` has an entry for each robot."""
        self._whole_steps = np.floor(delay / dt + ON_A_SAMPLE).astype(np.int64)
        rest = (delay - self._whole_steps * dt)[:, None]
        rest = np.where(rest > ON_A_SAMPLE * dt, rest, 0.0)
        # Within a step, the command before the delayed one acts first.
        self._spans = [(1, rest), (0, dt - rest)] if rest.any() else [(0, np.full_like(rest, dt))]
        self._weights = [_weights(seconds, lag) for _, seconds in self._spans] if lag else []
        self._commands = np.zeros((self._whole_steps.max() + 2, len(delay), width))
        self._step = 0
        self._rows = np.arange(len(delay))
        self.output = np.zeros((len(delay), width))

    def forget(self, robots: Bools) -> None:
        self._commands[:, robots] = 0.0
        self.output = np.where(robots[:, None], 0.0, self.output)

    def respond(self, commands: Floats) -> list[Piece]:
        """Takes a step's commands, and gives held outputs that move an integrator exactly as the true output does."""
        self._step += 1
        self._commands[self._step % len(self._commands)] = commands
        pieces: list[Piece] = []
        for span, (age, seconds) in enumerate(self._spans):
            acting = self._commands[(self._step - self._whole_steps - age) % len(self._commands), self._rows]
            if self._weights:
                first, second, self.output = (acting + share * (self.output - acting) for share in self._weights[span])
                pieces += [(first, seconds / 2), (second, seconds / 2)]
            else:
                pieces.append((acting, seconds))
                self.output = acting
        return pieces


def _weights(seconds: Floats, lag: float) -> tuple[Floats, Floats, Floats]:
    """What is left of a decaying exponential: in two halves that keep its first two integrals, and at the end."""
    x = np.maximum(seconds / lag, TINY)
    mean = -np.expm1(-x) / x
    moment = np.where(x > 1e-4, (1 - mean) / x, 0.5)
    return 4 * moment - mean, 3 * mean - 4 * moment, np.exp(-x)
