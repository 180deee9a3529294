"""The time to finish on board, over the coordinated time. Name some scenes, or none for all."""

import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

from measure import print_table
from scenes import Tables, swap
from traffic_scenes import NAMES, scene

import swarmcbf
from swarmcbf.scenarios.files.reading import read_tables

LINKS = {"25 ms, 5% lost": {"delay": 0.025, "loss": 0.05}, "100 ms, 20% lost": {"delay": 0.1, "loss": 0.2}}
DRIFT = 0.02


def tables_of(name: str) -> Tables:
    if name in NAMES:
        return scene(name)
    return read_tables(name) if name == "paper-swap" else swap(int(name.removeprefix("swap")), False) | {"dt": 0.05}


def time_to_finish(job: tuple[str, str | None]) -> float:
    """Infinite unless all arrive."""
    name, link = job
    tables = tables_of(name) | {"duration": 400} | ({"faults": LINKS[link] | {"clock_drift": DRIFT}} if link else {})
    summary = swarmcbf.run(swarmcbf.build_scenario(tables), onboard=link is not None).summary
    assert not summary.collisions, job
    return summary.time if summary.success else float("inf")


def main() -> None:
    names = sys.argv[1:] or [*NAMES, "swap2", "swap4", "swap8", "swap16", "paper-swap"]
    ratios: list[list[float]] = []

    def row(name: str) -> list[str]:
        coordinated = next(times)
        ratios.append([next(times) / coordinated for _ in LINKS])
        return [name, f"{coordinated:.1f}", *(f"{ratio:.2f}" for ratio in ratios[-1])]

    with ProcessPoolExecutor() as pool:
        times = pool.map(time_to_finish, product(names, (None, *LINKS)))
        print_table(["Scene", "Coordinated, s", *LINKS], map(row, names))
    for link, column in zip(LINKS, zip(*ratios, strict=True), strict=True):
        print(f"{link}: median {statistics.median(column):.2f}, worst {max(column):.2f}")


if __name__ == "__main__":
    main()
