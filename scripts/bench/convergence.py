"""How close primal and admm come to the centralised optimum from a cold start. Draws convergence.png."""

from collections.abc import Iterator
from itertools import count, islice
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from measure import IMAGES, print_table
from scenes import Tables, swarm_of

from swarmcbf.coordinator.engines.inline import InlineEngine
from swarmcbf.coordinator.scoring.control_step import ControlStep, first_step
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.files.generation.generators import scattered

STATES = 1000
ROUNDS = (0, 1, 2, 4, 8, 15, 30, 60)


def solve(tables: Tables, **control: Any) -> ControlStep:
    swarm = swarm_of(tables, guard=False, **control)
    return first_step(swarm, InlineEngine(swarm))


def binding_states() -> Iterator[tuple[Tables, Floats]]:
    """Feasible states of 2 to 10 robots in which a constraint binds, each with its optimum."""
    for seed in count(100_000):
        rng = np.random.default_rng(seed)
        size = int(rng.integers(2, 11))
        starts, velocities = scattered(size, 7, 0.8, seed)[0], rng.uniform(-2, 2, (size, 2))
        robots = [
            {"start": p.tolist(), "velocity": v.tolist(), "desired": (-p - 2 * v).tolist(), "max_accel": int(limit)}
            for p, v, limit in zip(starts, velocities, rng.choice([1, 10], size), strict=True)
        ]
        tables = {"robots": robots, "network": {"sensing_range": 100}, "barrier": {"power": 1 + seed % 2 * 2}}
        optimum, limits = solve(tables, method="central"), swarm_of(tables).limits
        free = np.clip(optimum.responses.decision.desired, -limits, limits)
        if optimum.responses.decision.certified.all() and np.abs(optimum.inputs - free).max() > 1e-4:
            yield tables, optimum.inputs


def main() -> None:
    states = list(islice(binding_states(), STATES))
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes, rows = figure.subplots(), []
    for method in ("primal", "admm"):
        errors = np.array([
            [np.abs(solve(tables, method=method, rounds=rounds).inputs - best).max() for tables, best in states]
            for rounds in ROUNDS
        ])  # fmt: skip
        low, median, high = np.percentile(np.maximum(errors, 1e-8), [10, 50, 90], axis=1)
        axes.plot(ROUNDS, median, marker="o", label=method)
        axes.fill_between(ROUNDS, low, high, alpha=0.2)
        rows.append([f"`{method}`", *(f"{share:.1%}" for share in (errors < 1e-3).mean(axis=1))])
    axes.set(
        yscale="log", xlabel="rounds", ylabel="largest input error (m/s²)", title="Median, and 10th to 90th percentile"
    )
    axes.legend()
    figure.savefig(IMAGES / "convergence.png", dpi=100)
    print_table(["Within 1e-3 after rounds:", *map(str, ROUNDS)], rows)


if __name__ == "__main__":
    main()
