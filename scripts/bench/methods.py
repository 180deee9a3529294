"""The methods side by side, with the guard on and off."""

import statistics
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import msgspec
import numpy as np
from measure import print_table
from scenes import Tables, forty, run, swap, swarm_of

from swarmcbf.coordinator.engines.inline import InlineEngine
from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.coordinator.scoring.observers import Observer
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.protocol.events import Decision
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.files.reading import read_tables
from swarmcbf.scenarios.swarm import Swarm

METHODS = ("primal", "admm", "stream", "central", "split")
EVERY = 10  # steps between comparisons with the optimum


class DistanceFromOptimum(Observer):
    """The largest input error against the centralised QP, at the same state and the same desired inputs."""

    def __init__(self, swarm: Swarm) -> None:
        self._central = swarm_of(msgspec.to_builtins(swarm.scenario), method="central", guard=False)
        self.errors: list[float] = []

    def add(self, control_step: ControlStep) -> None:
        if control_step.reading.step % EVERY == 0:
            optimum = self.optimum(control_step, control_step.responses.decision.desired)
            if optimum.certified.all():
                self.errors.append(float(np.abs(self.inputs(control_step) - optimum.inputs).max()))

    def inputs(self, control_step: ControlStep) -> Floats:
        return control_step.inputs

    def optimum(self, control_step: ControlStep, desired: Floats) -> Decision:
        self._central.fixed_inputs = desired
        return InlineEngine(self._central).decide(control_step.reading).decision


def measure(tables: Tables, method: str, guard: bool) -> tuple[Summary, list[float]]:
    swarm = swarm_of(tables, method=method, guard=guard, rounds=None)
    distance = DistanceFromOptimum(swarm)
    return run(swarm, observers=[distance]), distance.errors


def main() -> None:
    scenes = [read_tables("paper-swap"), *(swap(n, mixed) for n in (4, 10, 20) for mixed in (False, True))]
    scenes += [forty(seed) for seed in range(5)]
    rows, finish = [], {}
    with ProcessPoolExecutor() as pool:
        for method, guard in product(METHODS, (False, True)):
            runs, errors = zip(*pool.map(measure, scenes, [method] * len(scenes), [guard] * len(scenes)), strict=True)
            finish[guard] = sum(one.time for one in runs)
            rows.append([
                f"`{method}`",
                "on" if guard else "off",
                sum(one.collisions for one in runs),
                f"{sum(one.arrived for one in runs)} of {sum(one.robots for one in runs)}",
                f"{finish[guard] / len(runs):.1f}" + (f" ({finish[True] / finish[False] - 1:+.0%})" if guard else ""),
                f"{statistics.fmean(error for each in errors for error in each):.2g}",
                f"{sum(one.messages for one in runs) / sum(one.steps for one in runs):,.0f}",
            ])  # fmt: skip
    header = [
        "Method",
        "Guard",
        "Collisions",
        "Arrived",
        "Mean time to finish (s)",
        "From the optimum (m/s²)",
        "Messages a step",
    ]
    print_table(header, rows)


if __name__ == "__main__":
    main()
