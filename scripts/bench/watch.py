"""The wall time of a whole step under --watch, with one client that reads every frame and one that has stalled.

The clients are in another process and draw nothing. A real browser on the same machine takes its share of the cores.
"""

import contextlib
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial

from measure import compare
from scenes import dense, run
from speed_processes import paper_swap

from swarmcbf.coordinator.pages.live.link import Link
from swarmcbf.coordinator.pages.live.live_run import LiveRun
from swarmcbf.coordinator.pages.live.server import serving
from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.coordinator.scoring.observers import Observer
from swarmcbf.scenarios.swarm import Swarm

CLIENTS = """
import sys, urllib.request
stalled, reading = (urllib.request.urlopen(sys.argv[1] + "frames") for _ in range(2))
print(flush=True)
print(sum(line.startswith(b"data") for line in reading))
"""


class Clock(Observer):
    def __init__(self) -> None:
        self.times: list[float] = []

    def add(self, control_step: ControlStep) -> None:
        self.times.append(time.perf_counter())


@contextlib.contextmanager
def watched(swarm: Swarm) -> Iterator[list[Observer]]:
    with serving(live_run := LiveRun(swarm), Link(0)) as url:
        clients = subprocess.Popen([sys.executable, "-c", CLIENTS, url], stdout=subprocess.PIPE)
        assert clients.stdout and clients.stdout.readline()
        yield [live_run]
    assert int(clients.communicate()[0]) > 3


def mean_step(swarm: Swarm, engine: str, watch: bool) -> float:
    """The mean, because a median would hide the steps that a frame falls into."""
    with watched(swarm) if watch else contextlib.nullcontext(list[Observer]()) as watchers:
        run(swarm, engine, [clock := Clock(), *watchers])
    return statistics.fmean(after - before for before, after in zip(clock.times[5:], clock.times[6:], strict=False))


if __name__ == "__main__":
    cases = {
        "paper-swap by stream, in ten processes": (paper_swap("stream", duration=8), "processes"),
        "1,000 robots inline": (dense(1000, 150), "inline"),
    }
    for title, case in cases.items():
        compare(
            f"{title}, against no --watch",
            partial(mean_step, *case, True),
            partial(mean_step, *case, False),
            "ms",
            1e3,
            11,
        )
