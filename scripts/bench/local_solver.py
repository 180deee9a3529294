"""The exact solver against a warm-started OSQP at 1e-7, on local problems with nine neighbours.

The problems are those of paper-swap in which a row binds. Each is solved for 31 rounds of the paper's method.
"""

from unittest.mock import patch

import numpy as np
from measure import compare, seconds
from scenes import run

from swarmcbf.agents.solvers import osqp_solver
from swarmcbf.agents.solvers.local_qp import LocalProblems, Solution
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.files.loading import load_scenario
from swarmcbf.scenarios.geometry.grouping import grouped
from swarmcbf.scenarios.swarm import Swarm

SAMPLES, ROUNDS = 300, 30


def collect() -> list[tuple[LocalProblems, Floats]]:
    """Single robots' problems, with c for each round. Algorithm 1 solves each round by a call that can be watched."""
    steps: list[tuple[LocalProblems, list[tuple[Floats, Floats]]]] = []
    solve = LocalProblems.solve

    def watched(problems: LocalProblems, c: Floats, solver: str) -> Solution:
        if not steps or steps[-1][0] is not problems:
            steps.append((problems, []))
        steps[-1][1].append((c, (solution := solve(problems, c, solver)).mu))
        return solution

    rounds = {"rounds": "converge", "max_rounds": ROUNDS, "step_size": 0.01, "step_decay": 0, "guard": False}
    settings = {f"control.{key}": value for key, value in rounds.items()} | {"network.sensing_range": 100}
    with patch.object(LocalProblems, "solve", watched):
        run(Swarm(load_scenario("paper-swap", settings)))
    found = []
    for problems, solved in steps:
        c, mu = np.array(solved).swapaxes(0, 1)
        for robot in range(len(problems.desired)):
            rows = problems.rows_of(robot)
            if len(c) > ROUNDS and mu[:, rows].any(axis=1).all():
                found.append((problems.only(robot), c[:, rows]))
    return found[:: len(found) // SAMPLES][:SAMPLES]


def main() -> None:
    cases = collect()
    solves = ROUNDS * len(cases)
    names = "desired", "limit", "a", "weight", "penalty"
    fields = {name: np.concatenate([getattr(one, name) for one, _ in cases]) for name in names}
    batch = LocalProblems(rows=grouped(np.arange(len(cases)).repeat(9), len(cases)), **fields)
    rounds = np.hstack([c for _, c in cases])
    with patch.object(osqp_solver, "TOLERANCE", 1e-7):
        warm = [osqp_solver.OsqpSolver(one.desired[0], one.limit[0], *one[3:])._qp for one, _ in cases]

    def osqp() -> float:
        for qp, (_, c) in zip(warm, cases, strict=True):
            qp.solve(-c[0])
        return (
            seconds(lambda: [qp.solve(-row) for qp, (_, c) in zip(warm, cases, strict=True) for row in c[1:]]) / solves
        )

    def batched() -> float:
        return seconds(lambda: [batch.solve(c, "native") for c in rounds[1:]]) / solves

    def one_at_a_time() -> float:
        return seconds(lambda: [one.solve(row, "native") for one, c in cases for row in c[1:]]) / solves

    compare(f"A solve in a batch of {len(cases)} robots, against OSQP", batched, osqp, "µs", 1e6)
    compare("A solve of one robot with the Python call around it, against OSQP", one_at_a_time, osqp, "µs", 1e6)


if __name__ == "__main__":
    main()
