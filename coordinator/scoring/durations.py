"""Percentiles of any number of durations, in bounded memory."""

from array import array

import numpy as np

from swarmcbf.coordinator.scoring.scores import StepTime

MOST_TIMES = 20_000  # that are kept; of more, an even sample


class Durations:
    def __init__(self) -> None:
        self._count = 0
        self._every = 1
        self._seconds = array("f")
        self._longest = 0.0

    def add(self, seconds: float) -> None:
        self._count += 1
        self._longest = max(self._longest, seconds)
        if self._count % self._every == 0:
            self._seconds.append(seconds)
        if len(self._seconds) > MOST_TIMES:
            self._seconds, self._every = self._seconds[::2], 2 * self._every

    def in_ms(self) -> StepTime:
        if not self._seconds:
            return StepTime(None, None)
        median, p99 = (1000 * np.percentile(self._seconds, [50, 99])).tolist()
        return StepTime(median, p99, max(1000 * self._longest, p99))
