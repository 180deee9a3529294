"""What counts as progress, for all that look out for a stall."""

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats


class Progress:
    """Only a new best counts, so a robot that circles or churns makes none."""

    def __init__(self, robots: int, least_gain: Floats | float) -> None:
        self._least_left = np.full(robots, np.inf)
        self._least_gain = least_gain

    def gains(self, left: Floats) -> Bools:
        """Takes what each robot has left to do, and returns those that have got further."""
        gained: Bools = left < self._least_left - self._least_gain
        self._least_left[gained] = left[gained]
        return gained

    def restart(self, robots: Bools | list[int]) -> None:
        self._least_left[robots] = np.inf
