"""Wheeled robots, drones and movers: bodies.py [wheels] [drones] [movers] [files FILE...]"""

import sys
import warnings
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from body_scenes import WHEELS, crossing, walker_at_a_parked_robot, wheeled_swap, wheeled_traffic, window
from measure import print_table, spread
from scenes import Tables

import swarmcbf

HEADER = "Scenes", "Runs", "Arrived", "Collisions", "Touched at rest", "Time (s)"
MODELS = "double_integrator", "differential_drive"


def summary_of(scene: Tables | str) -> swarmcbf.Summary:
    warnings.simplefilter("ignore")
    scenario = swarmcbf.load_scenario(scene) if isinstance(scene, str) else swarmcbf.build_scenario(scene)
    return swarmcbf.run(scenario).summary


def row(title: str, scenes: Iterable[Tables | str]) -> list[object]:
    with ProcessPoolExecutor() as pool:
        runs = list(pool.map(summary_of, scenes))
    arrived = f"{sum(run.arrived for run in runs):,} of {sum(run.robots for run in runs):,}"
    contacts = sum(run.collisions for run in runs), sum(len(run.mover_contacts) for run in runs)
    return [title, len(runs), arrived, *contacts, spread([run.time for run in runs])]


def wheels() -> Iterable[list[object]]:
    for number, name in enumerate(WHEELS):
        sizes = range(2, 31) if number == 0 else range(2, 31, 4)
        yield row(f"Swaps of 2 to 30, `{name}`", (wheeled_swap(robots, name, robots // 2) for robots in sizes))
    for name in ("corridor6", "warehouse20"):
        yield row(f"`{name}` on wheels", (wheeled_traffic(name, seed) for seed in range(6)))


def drones() -> Iterable[list[object]]:
    for width, height in ((1.2, 1.2), (0.5, 0.9)):
        yield row(
            f"20 drones, a window of {width} × {height} m", (window(20, width, height, seed) for seed in range(4))
        )


def movers() -> Iterable[list[object]]:
    rng = np.random.default_rng(0)
    for model in MODELS:
        walks = [(speed, rng.uniform(3, 8), rng.uniform(0, 2 * np.pi)) for speed in np.linspace(0.4, 1.4, 10).tolist()]
        yield row(f"A walker at a parked `{model}`", (walker_at_a_parked_robot(*walk, model) for walk in walks))
    for model in MODELS:
        yield row(f"20 of `{model}` cross 10 walkers", (crossing(20, 10, seed, model) for seed in range(10)))


if __name__ == "__main__":
    if sys.argv[1:2] == ["files"]:
        print_table(HEADER, [row("The files", sys.argv[2:])])
    else:
        chosen = [part for part in (wheels, drones, movers) if part.__name__ in sys.argv[1:] or len(sys.argv) == 1]
        print_table(HEADER, (line for part in chosen for line in part()))
