"""Warehouses at scale: goals that keep coming for half an hour, 200 robots, and what planning costs."""

import sys
import time
import tracemalloc
from unittest.mock import patch

import numpy as np
import psutil
from measure import print_table, spread
from scenes import Tables
from traffic_scenes import warehouse

import swarmcbf
from swarmcbf.agents.dispatch import dispatcher, planning
from swarmcbf.agents.dispatch.roadmap.graph import roadmap_of
from swarmcbf.scenarios.arrays import Floats

DT = 0.05


def filled(across: int, along: int, robots: int) -> tuple[Tables, Floats]:
    (tables, places), rng = warehouse(across, along), np.random.default_rng(0)
    ends = zip(*(rng.permutation(places)[:robots] for _ in range(2)), strict=True)
    return tables | {"robots": [{"start": start, "goal": goal} for start, goal in ends], "duration": 3000}, places


def lifelong(minutes: int, robots: int = 50) -> None:
    """Each robot gets a new goal, which no other has, as it arrives."""
    (tables, places), rng = filled(3, 4, robots), np.random.default_rng(1)
    pilot = swarmcbf.Autopilot(swarmcbf.build_scenario(tables))
    goals = np.array([robot["goal"] for robot in tables["robots"]])
    states = np.array([[*robot["start"], 0, 0] for robot in tables["robots"]])
    arrivals, memory, set_out, longest_trip, least = [], [], np.zeros(robots), 0.0, np.inf
    for step in range(round(minutes * 60 / DT)):
        result = pilot(states, goals)
        states += DT * np.hstack([states[:, 2:] + result.inputs * DT / 2, result.inputs])
        for robot in np.flatnonzero(result.arrived):
            goals[robot] = rng.choice(places[np.linalg.norm(places[:, None] - goals, axis=2).min(axis=1) > 0.1])
            arrivals.append(step * DT)
            set_out[robot] = step * DT
        longest_trip = max(longest_trip, step * DT - set_out.min())
        least = min(least, (np.linalg.norm(states[:, None, :2] - states[:, :2], axis=2) + 9 * np.eye(robots)).min())
        if (step + 1) % round(60 / DT) == 0:
            memory.append(psutil.Process().memory_info().rss / 2**20)
            print(len(memory), len(arrivals), round(memory[-1], 1), file=sys.stderr)
    each_minute = np.bincount((np.array(arrivals) // 60).astype(int), minlength=minutes).tolist()
    pause = np.diff([0, *arrivals, minutes * 60]).max()
    print_table(
        [
            "Minutes",
            "Goals a minute",
            "Longest without an arrival (s)",
            "Longest trip (s)",
            "Least gap (m)",
            "Memory after a sixth, and at the end (MB)",
        ],
        [
            [
                minutes,
                spread(each_minute),
                f"{pause:.0f}",
                f"{longest_trip:.0f}",
                f"{least - 0.6:.3f}",
                f"{memory[minutes // 6]:.0f}, {memory[-1]:.0f}",
            ]
        ],
    )


def one_trip(across: int, along: int, robots: int) -> list[object]:
    """The first plan is timed with its roadmap, and then made again to trace its memory."""
    plans: list[tuple[planning.Request, float]] = []

    def timed(request: planning.Request) -> planning.Plan:
        began = time.perf_counter()
        plan = planning.make_plan(request)
        plans.append((request, time.perf_counter() - began))
        return plan

    with patch.object(dispatcher, "make_plan", timed):
        summary = swarmcbf.run(swarmcbf.build_scenario(filled(across, along, robots)[0])).summary
    roadmap_of.cache_clear()
    tracemalloc.start()
    nodes = len(planning.make_plan(plans[0][0]).roadmap.nodes)
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return [
        robots,
        nodes,
        summary.arrived,
        summary.collisions,
        f"{summary.time:.0f}",
        len(plans),
        f"{plans[0][1]:.1f}",
        f"{peak:.0f}",
    ]


if __name__ == "__main__":
    if sys.argv[1:] != ["trips"]:
        lifelong(int(sys.argv[1]) if sys.argv[1:] else 30)
    if sys.argv[1:] in ([], ["trips"]):
        header = ["Robots", "Nodes", "Arrived", "Collisions", "Time (s)", "Plans", "First plan (s)", "Its memory (MB)"]
        print_table(header, (one_trip(*size) for size in ((3, 4, 50), (7, 10, 200))))
