"""How far `stream` is from the optimum, with the guard off, against the paper's 30 rounds."""

import statistics
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from itertools import product

from late_notes import LateNotes
from measure import print_table
from methods import DistanceFromOptimum
from scenes import Tables, forty, swap, swarm_of

from swarmcbf.coordinator.engines.inline import InlineEngine
from swarmcbf.coordinator.loop import simulate
from swarmcbf.scenarios.files.loading import DEFAULT_ANTICIPATION
from swarmcbf.scenarios.files.reading import read_tables

CASES = {
    "`primal`, η = 30": ("primal", 1, 0.0),
    "`stream`": ("stream", 1, 0.0),
    "`stream`, notes 1 to 4 steps old, 20% lost": ("stream", 4, 0.2),
}


def measure(method: str, oldest: int, loss: float, tables: Tables) -> tuple[float, int]:
    swarm = swarm_of(tables, method=method, guard=False, rounds=None)
    distance, engine = DistanceFromOptimum(swarm), LateNotes(swarm, oldest, loss) if loss else InlineEngine(swarm)
    summary = simulate(swarm, nullcontext(engine), [distance])
    return statistics.fmean(distance.errors), summary.collisions


def main() -> None:
    scenes = {"`paper-swap`": read_tables("paper-swap"), "Swap of 10": swap(10, False), "Crowd of 40": forty(0)}
    rows, baseline = [], 0.0
    with ProcessPoolExecutor() as pool:
        for anticipation, (name, case) in product((0, DEFAULT_ANTICIPATION), CASES.items()):
            tables = [scene | {"nominal": {"anticipation": anticipation}} for scene in scenes.values()]
            errors, collisions = zip(*pool.map(partial(measure, *case), tables), strict=True)
            baseline = sum(errors) if case[0] == "primal" else baseline
            shown = [*(f"{one:.2g}" for one in errors), f"{sum(errors) / baseline:.2f}", sum(collisions)]
            rows.append(["on" if anticipation else "off", name, *shown])
    print_table(["Anticipation", "Method", *scenes, "Share of `primal`'s", "Collisions"], rows)


if __name__ == "__main__":
    main()
