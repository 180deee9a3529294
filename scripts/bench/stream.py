"""How far `stream` is from the optimum, with the guard off, against the paper's 30 rounds."""

import statistics
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from itertools import product

import numpy as np
from late_notes import LateNotes
from measure import print_table
from methods import DistanceFromOptimum
from scenes import Tables, forty, swap, swarm_of

from swarmcbf.coordinator.engines.inline import InlineEngine
from swarmcbf.coordinator.run.lifecycle import simulate
from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.scenarios.arrays import Floats, Ints
from swarmcbf.scenarios.files.loading import DEFAULT_ANTICIPATION
from swarmcbf.scenarios.files.reading import read_tables
from swarmcbf.scenarios.swarm import Swarm

CASES = {
    "`primal`, η = 30": ("primal", 1, 0.0, False),
    "`stream`": ("stream", 1, 0.0, False),
    "Best possible with fresh notes": ("stream", 1, 0.0, True),
    "`stream` with late notes": ("stream", 4, 0.2, False),
    "Best possible with late notes": ("stream", 4, 0.2, True),
}


class WholeProblemWithOldWishes(DistanceFromOptimum):
    """What the age of the notes costs by itself: each robot solves the centralised QP at the present state, with
    its own present desired input, and everybody else's from the newest note that would have come."""

    def __init__(self, swarm: Swarm, oldest: int, loss: float) -> None:
        super().__init__(swarm)
        self._oldest, self._loss, self._random = oldest, loss, np.random.default_rng(0)
        self._desired: deque[Floats] = deque(maxlen=20)  # the newest first

    def add(self, control_step: ControlStep) -> None:
        self._desired.appendleft(control_step.responses.decision.desired.copy())
        super().add(control_step)

    def inputs(self, control_step: ControlStep) -> Floats:
        desired, robots = np.array(self._desired), np.arange(len(control_step.inputs))
        known = (desired[np.where(robots == own, 0, self._ages(len(robots))), robots] for own in robots)
        return np.array([self.optimum(control_step, wishes).inputs[own] for own, wishes in enumerate(known)])

    def _ages(self, robots: int) -> Ints:
        shape = robots, len(self._desired)
        has_come = self._random.integers(1, self._oldest + 1, shape) <= np.arange(shape[1])
        has_come &= self._random.random(shape) >= self._loss
        has_come[:, -1] = True
        return np.asarray(has_come.argmax(axis=1))


def measure(method: str, oldest: int, loss: float, whole: bool, tables: Tables) -> tuple[float, int]:
    swarm = swarm_of(tables, method=method, guard=False, rounds=None)
    distance = WholeProblemWithOldWishes(swarm, oldest, loss) if whole else DistanceFromOptimum(swarm)
    engine = LateNotes(swarm, oldest, loss) if loss else InlineEngine(swarm)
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
            shown = [
                *(f"{one:.2g}" for one in errors),
                f"{sum(errors) / baseline:.2f}",
                "" if case[3] else sum(collisions),
            ]
            rows.append(["on" if anticipation else "off", name, *shown])
    print_table(["Anticipation", "Method", *scenes, "Share of `primal`'s", "Collisions"], rows)


if __name__ == "__main__":
    main()
