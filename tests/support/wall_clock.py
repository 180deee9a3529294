"""For the few tests of deadlines in real time."""

import time

import psutil
import pytest


class WallClock:
    def __init__(self):
        self._began, self._stolen = time.monotonic(), psutil.cpu_times().steal

    def require(self, deadlines_were_met, statuses, simulator_fell_behind=False):
        """A miss says nothing about us if the host of a virtual machine kept pausing it, or the simulator paused.

        `statuses` are those of the commands. A miss may explain a failed verdict, which is 1, but never a crash.
        """
        assert set(statuses) <= ({0} if deadlines_were_met else {0, 1})
        if deadlines_were_met:
            return
        if simulator_fell_behind:
            pytest.xfail("deadlines were missed, but the simulator fell behind the wall clock")
        stolen = psutil.cpu_times().steal - self._stolen
        if stolen > 0.02 * (time.monotonic() - self._began):
            pytest.xfail(f"deadlines were missed, but the host paused this machine for {stolen:.1f} s")
        pytest.fail("deadlines were missed")
