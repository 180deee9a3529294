"""The speed of the inline engine. speed.py runs these."""

import cProfile
import statistics
import tracemalloc
from collections import Counter
from functools import partial

import numpy as np
import osqp
from measure import REPEATS, compare, seconds, spread
from scenes import Log, dense, run, step_time
from scipy import sparse

from swarmcbf.agents.dispatch.sensors import pairs_in
from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.constraints.catalogue import all_shares
from swarmcbf.scenarios.swarm import Swarm

STAGES = {
    "neighbour search": ("Sensors.reading",),
    "nominal": ("NominalControl.desired", "NominalControl.observe"),
    "rows and admm": ("Rounds.negotiate",),
    "guard": ("Guard.__call__",),
}


def central_by_osqp(swarm: Swarm, control_step: ControlStep, warm: Floats) -> tuple[float, Floats]:
    """The time to set up and solve, and the inputs. Building the matrix is not counted."""
    (shares,) = all_shares(swarm, control_step.reading.states, pairs_in(control_step.reading))
    count, limits = len(shares.b), swarm.limits.ravel()
    columns = (2 * shares.members[..., None] + np.arange(2)).ravel()
    rows = sparse.csc_matrix((shares.a.ravel(), (np.arange(count).repeat(4), columns)), (count, len(limits)))
    identity, solver = sparse.identity(len(limits), format="csc"), osqp.OSQP()
    problem = (
        2 * identity,
        -2 * control_step.responses.decision.desired.ravel(),
        sparse.vstack([rows, identity], format="csc"),
    )
    bounds = np.append(np.full(count, -np.inf), -limits), np.append(-shares.c.sum(axis=1), limits)

    def solve() -> None:
        solver.setup(*problem, *bounds, eps_abs=1e-5, eps_rel=1e-5, verbose=False)
        solver.warm_start(x=warm.ravel())
        results.append(solver.solve(raise_error=False))

    results: list[osqp.OSQP] = []
    return seconds(solve), results[0].x.reshape(-1, 2) if results[0].info.status == "solved" else np.nan * warm


def inline() -> None:
    swarm, log = dense(1000, 60), Log()
    run(swarm, observers=[log])
    sample = range(4, 60, 4)

    def ours() -> float:
        run(swarm, observers=[again := Log()])
        return statistics.median(again.control_steps[step].seconds for step in sample)

    def baseline() -> float:
        return statistics.median(
            central_by_osqp(swarm, log.control_steps[step], log.control_steps[step - 1].inputs)[0] for step in sample
        )

    compare(
        "An inline admm step for 1,000 robots, against the centralised QP by OSQP", ours, baseline, "ms", 1e3, REPEATS
    )
    print(f"  neighbours of a robot: {spread([len(log.control_steps[step].reading.seen) / 1000 for step in sample])}")
    errors: list[float] = []
    for control_step in (log.control_steps[step] for step in sample):
        optimum = central_by_osqp(swarm, control_step, control_step.inputs)[1]
        errors.extend(np.abs(control_step.inputs - optimum).max(axis=1)[~control_step.responses.decision.guarded])
    print(f"  OSQP solved {np.isfinite(errors).mean():.0%} of the states; the rest are infeasible or too hard")
    median, p99, worst = np.nanpercentile(errors, [50, 99, 100])
    print(f"  unguarded inputs from the optimum: median {median:.2g}, p99 {p99:.2g}, largest {worst:.2g}")
    _print_stages(swarm)


def _print_stages(swarm: Swarm) -> None:
    with cProfile.Profile() as profiler:
        run(swarm)
    spent: Counter[str] = Counter()
    for entry in profiler.getstats():
        spent[getattr(entry.code, "co_qualname", "")] += round(1e6 * entry.totaltime)
    whole = spent["Sensors.reading"] + spent["InlineEngine.decide"]
    print(
        "  " + ", ".join(f"{label} {sum(spent[name] for name in names) / whole:.0%}" for label, names in STAGES.items())
    )


def scale() -> None:
    large, small = dense(10_000, 30), dense(1000, 30)

    def memory(swarm: Swarm) -> float:
        tracemalloc.start()
        run(swarm)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    compare(
        "A step for 10,000 robots, against 1,000",
        partial(step_time, large, "inline"),
        partial(step_time, small, "inline"),
        "ms",
        1e3,
        REPEATS,
    )
    compare("Their peak allocations", partial(memory, large), partial(memory, small), "MB", 2**-20, 1)
