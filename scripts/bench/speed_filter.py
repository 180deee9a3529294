"""A call of the safety filter against a step of ORCA, on the same states. speed.py runs it."""

import statistics
import time
from functools import partial

from measure import compare, on_cores
from orca import chosen_velocities, simulator_of
from scenes import Log, dense, run, swap, swarm_of

from swarmcbf import SafetyFilter
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.swarm import Swarm

Call = tuple[Floats, Floats]  # the states, and the desired inputs


def by_filter(swarm: Swarm, calls: list[Call]) -> float:
    safety_filter, times = SafetyFilter(swarm.scenario), []
    for states, desired in calls:
        began = time.perf_counter()
        safety_filter(states, desired)
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def by_orca(swarm: Swarm, calls: list[Call]) -> float:
    simulator, times = simulator_of(swarm), []
    for states, desired in calls:
        wanted = states[:, 2:] + desired / swarm.scenario.nominal.velocity_gain
        began = time.perf_counter()
        chosen_velocities(simulator, states, wanted)
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def filter_call() -> None:
    for swarm in (swarm_of(swap(20, False), method="admm"), dense(1000, 60)):
        run(swarm, observers=[log := Log()])
        calls = [(one.reading.states, one.responses.decision.desired) for one in log.control_steps]
        for cores in on_cores():
            title = f"A filter call by admm for {swarm.size:,} robots on {cores}, against pyrvo with its Python calls"
            compare(title, partial(by_filter, swarm, calls), partial(by_orca, swarm, calls), "µs", 1e6, 25)
