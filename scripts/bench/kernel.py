"""The compiled kernel against a warm-started OSQP at 1e-7, on local problems with nine neighbours.

The problems are those of paper-swap in which a row binds. Each is solved for 31 rounds of Algorithm 2.
"""

from unittest.mock import patch

import numpy as np
from measure import compare, seconds

from swarmcbf.agents import block, core
from swarmcbf.agents.solvers.local_qp import LocalProblems, Solution
from swarmcbf.agents.solvers.native import NativeSolver
from swarmcbf.agents.solvers.osqp_solver import OneRobot
from swarmcbf.coordinator.engines.choice import prepare_engine
from swarmcbf.coordinator.run.lifecycle import simulate
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.files.loading import load_scenario
from swarmcbf.scenarios.swarm import Swarm

SAMPLES = 300


class Recording(NativeSolver):
    def __init__(self, problems: LocalProblems) -> None:
        super().__init__(problems)
        self.problems = problems
        self.rounds: list[tuple[Floats, Floats]] = []

    def solve(self, c: Floats) -> Solution:
        solution = super().solve(c)
        self.rounds.append((c, solution.mu))
        return solution


def collect() -> list[tuple[LocalProblems, Floats]]:
    """Single robots' problems, with c for each round."""
    solvers: list[Recording] = []

    def backend(problems: LocalProblems) -> Recording:
        solvers.append(Recording(problems))
        return solvers[-1]

    swarm = Swarm(load_scenario("paper-swap", ["network.sensing_range=100", "control.guard=false"]))
    with patch.object(core, "backend_named", lambda _: backend), patch.object(block, "IS_BUILT", False):
        simulate(swarm, prepare_engine(swarm, "inline"))
    found = []
    for solver in solvers:
        c, mu = np.array(solver.rounds).swapaxes(0, 1)
        for robot in range(swarm.size):
            rows = solver.problems.rows_of(robot)
            if mu[:, rows].any(axis=1).all():
                found.append((solver.problems.only(robot), c[:, rows]))
    return found[:: len(found) // SAMPLES][:SAMPLES]


def main() -> None:
    cases = collect()
    fields = {
        name: np.concatenate([getattr(one, name) for one, _ in cases])
        for name in ("desired", "limit", "a", "weight", "penalty")
    }
    batch = NativeSolver(LocalProblems(owner=np.arange(len(cases)).repeat(9), **fields))
    rounds = np.hstack([c for _, c in cases])
    singles = [NativeSolver(one) for one, _ in cases]
    warm = [OneRobot(one, tolerance=1e-7).qp for one, _ in cases]

    def osqp() -> float:
        for qp, (_, c) in zip(warm, cases, strict=True):
            qp.solve(-c[0])
        return seconds(lambda: [qp.solve(-row) for qp, (_, c) in zip(warm, cases, strict=True) for row in c[1:]]) / (
            30 * len(cases)
        )

    def batched() -> float:
        return seconds(lambda: [batch.solve(c) for c in rounds[1:]]) / (30 * len(cases))

    def one_at_a_time() -> float:
        return seconds(
            lambda: [one.solve(row) for one, (_, c) in zip(singles, cases, strict=True) for row in c[1:]]
        ) / (30 * len(cases))

    compare(f"A solve in a batch of {len(cases)} robots, against OSQP", batched, osqp, "µs", 1e6)
    compare("A solve of one robot with the Python call around it, against OSQP", one_at_a_time, osqp, "µs", 1e6)


if __name__ == "__main__":
    main()
