"""Measures the network before a real-time run, with every robot busy at once, as in a step."""

import statistics
import time
from dataclasses import dataclass
from itertools import count, pairwise

from swarmcbf.agents.dispatch.sensors import Sensors, pairs_in
from swarmcbf.coordinator.engines.network.hub import POLL_INTERVAL, Hub
from swarmcbf.protocol.wire.messages import Probe, ProbeReply
from swarmcbf.scenarios.swarm import Swarm

PROBES, EXCHANGES = 7, 4
LONGEST = 1.5  # s, after which no further probe of one kind begins


@dataclass(frozen=True)
class RoundTrips:
    """Medians, in seconds."""

    to_robot: float  # from the coordinator to the slowest robot and back
    slowest: int
    exchange: float  # one exchange of notes between neighbours


def measure_round_trips(swarm: Swarm, hub: Hub, between_robots: bool) -> RoundTrips | None:
    """None if no agent is there to answer."""
    robots = [robot for robot, slot in enumerate(hub.roster.slots) if slot.ready]
    if not robots:
        return None
    prober = _Prober(hub, swarm.scenario.network.timeout)
    direct = prober.median_times({robot: [] for robot in robots})
    slowest = max(direct, key=direct.__getitem__)
    among = prober.median_times(_partners(swarm, robots)) if between_robots else direct
    return RoundTrips(direct[slowest], slowest, max(max(among.values()) - direct[slowest], 0) / EXCHANGES)


def _partners(swarm: Swarm, robots: list[int]) -> dict[int, list[int]]:
    """Those in sight at the start, and the next in the list, since robots may start far apart."""
    partners: dict[int, set[int]] = {robot: set() for robot in robots}
    for one, other in [*pairs_in(Sensors(swarm).reading(0, swarm.start)).tolist(), *pairwise(robots)]:
        if one in partners and other in partners:
            partners[one].add(other)
            partners[other].add(one)
    return {robot: sorted(own) for robot, own in partners.items()}


class _Prober:
    def __init__(self, hub: Hub, timeout: float) -> None:
        self._hub, self._timeout, self._numbers = hub, timeout, count()

    def median_times(self, partners: dict[int, list[int]]) -> dict[int, float]:
        end, rounds = time.perf_counter() + LONGEST, list[dict[int, float]]()
        while len(rounds) < PROBES and time.perf_counter() < end:
            rounds.append(self._times(partners))
        return {robot: statistics.median_low(times[robot] for times in rounds) for robot in partners}

    def _times(self, partners: dict[int, list[int]]) -> dict[int, float]:
        """A robot that does not answer takes the time-out."""
        number, began, times = next(self._numbers), time.perf_counter(), dict[int, float]()
        for robot, peers in partners.items():
            self._hub.send(robot, Probe(number, peers, EXCHANGES))
        while len(times) < len(partners) and time.perf_counter() < began + self._timeout:
            for robot, answer in self._hub.collect(POLL_INTERVAL):
                if isinstance(answer, ProbeReply) and answer.number == number and robot in partners:
                    times[robot] = time.perf_counter() - began
        return dict.fromkeys(partners, self._timeout) | times
