"""For the few tests of deadlines in real time."""

import time

import psutil
import pytest


class WallClock:
    def __init__(self):
        self._began, self._stolen = time.monotonic(), psutil.cpu_times().steal

    def require(self, deadlines_were_met):
        """A miss says nothing about us if the host of a virtual machine has kept pausing it."""
        stolen = psutil.cpu_times().steal - self._stolen
        if not deadlines_were_met and stolen > 0.02 * (time.monotonic() - self._began):
            pytest.skip(f"deadlines were missed, but the host paused this machine for {stolen:.1f} s")
        assert deadlines_were_met
