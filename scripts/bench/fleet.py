"""The cases of fleet_cases.py in many variations, what dispatch costs on open floor, and the detours of paper-swap."""

import statistics
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
from fleet_cases import CASES
from fleet_rig import Variation
from measure import print_table

import swarmcbf
from swarmcbf.scenarios.arrays import norm

VARIATIONS = 20


def time_of(case: Callable[[Variation], float], seed: int) -> float | None:
    warnings.simplefilter("ignore")
    try:
        return case(Variation(seed))
    except AssertionError as error:
        print(f"{case.__name__} fails with seed {seed}: {error}", flush=True)
        return None


def open_swap_times(robots: int, seed: int) -> list[float]:
    """With dispatch and without. Half of the robots have ten times the acceleration of the others."""
    turns = 2 * np.pi * np.arange(robots) / robots
    places = max(4, 0.2 * robots) * np.column_stack([np.cos(turns), np.sin(turns)])
    starts = places + np.random.default_rng(seed).uniform(-0.03, 0.03, places.shape) * bool(seed)
    fleet = [{"start": starts[k], "goal": -places[k], "max_accel": 1 if k < robots // 2 else 10} for k in range(robots)]
    scenes = ({"robots": fleet, "control": {"method": "admm", "dispatch": is_on}} for is_on in (True, False))
    return [swarmcbf.run(swarmcbf.build_scenario(scene)).summary.time for scene in scenes]


def longest_detour() -> float:
    """The largest ratio of a path to its straight line."""
    positions = swarmcbf.run(swarmcbf.load_scenario("paper-swap")).states[..., :2]
    return float((norm(np.diff(positions, axis=0)).sum(axis=0) / norm(positions[-1] - positions[0])).max())


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        rows = []
        for case in CASES:
            own, *others = pool.map(time_of, [case] * (VARIATIONS + 1), range(VARIATIONS + 1))
            times = [time for time in others if time is not None] or [np.nan]
            spread = f"{statistics.median(times):.0f} ({min(times):.0f} to {max(times):.0f})"
            rows.append(
                [case.__name__, "fails" if own is None else f"{own:.0f}", VARIATIONS - others.count(None), spread]
            )
        print_table(["Case", "Time (s)", "Variations that pass", "Their time (s)"], rows)
        swaps = pool.map(open_swap_times, *zip(*product((12, 20, 30, 60), range(5)), strict=True))
        print(f"open swaps take at most {max(on / off for on, off in swaps):.2f} times as long with dispatch")
    print(f"the longest path of paper-swap is {longest_detour():.2f} times its straight line")
