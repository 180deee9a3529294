"""Robots on real maps. Name the part (arrival or doors), and then the maps' .yaml files."""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
from measure import print_table

import swarmcbf
from swarmcbf.agents.dispatch.sensors import whole_block
from swarmcbf.agents.goals.navigator import Navigator
from swarmcbf.scenarios.files.generation.new_scenes import scene_on_map
from swarmcbf.scenarios.swarm import Swarm

sys.path.append(str(Path(__file__).parents[2] / "tests"))

from support.pixels import Pixels

ROBOTS, SEEDS, TRIPS = 12, 5, 200
ERRORS = {"position": 0.003, "heading": 0.005, "delay": 0.05, "lag": 0.02}


def arrival(job: tuple[Path, int]) -> list[str]:
    path, seed = job
    warnings.simplefilter("ignore")
    began = time.process_time()
    scenario = swarmcbf.build_scenario(scene_on_map(path, ROBOTS, seed, {}, None) | {"errors": ERRORS})
    run = swarmcbf.run(scenario)
    summary, gap = run.summary, Pixels(path).least_gap(run.states, scenario.defaults.radius)
    return [
        f"{path.stem}, seed {seed}",
        f"{summary.arrived}" if summary.success else f"{summary.arrived} (failed)",
        f"{summary.time:.0f}",
        f"{summary.collisions}",
        f"{gap:.3f}",
        f"{(summary.step_time_ms.most or 0) / 1000:.2f}",
        f"{time.process_time() - began:.0f}",
    ]


def doors(path: Path) -> list[str]:
    """A door that was closed shows as a trip without a route, or with a longer one than from cell to cell."""
    tables, pixels, ratios = scene_on_map(path, 1, 0, {}, None), Pixels(path), []
    needed = tables["defaults"]["radius"] + tables["defaults"]["tracking_error"] + tables["barrier"]["margin"]
    for start, goal, length in pixels.trips(needed + pixels.cell, TRIPS, 0):
        try:
            swarm = Swarm(swarmcbf.build_scenario(tables | {"robots": [{"start": start, "goal": goal}]}))
            ratios.append(Navigator(whole_block(swarm)).guidance(start[None]).remaining[0] / max(length, pixels.cell))
        except swarmcbf.InputError:
            ratios.append(np.inf)
    return [path.stem, f"{np.isinf(ratios).sum()}", f"{np.median(ratios):.2f}", f"{max(ratios):.2f}"]


if __name__ == "__main__":
    part, paths = sys.argv[1], list(map(Path, sys.argv[2:]))
    with ProcessPoolExecutor() as pool:
        if part == "arrival":
            header = ["Map", "Arrived", "Time, s", "Contacts", "Least gap to a cell, m", "Slowest step, s", "CPU, s"]
            print_table(header, pool.map(arrival, product(paths, range(SEEDS))))
        else:
            print_table(["Map", "Trips without a route", "Median length", "Longest"], pool.map(doors, paths))
