"""Every speed target, each as a ratio to a baseline measured in the same run. Run it on an idle machine.

Give names to run only some: messages, profile, inline, scale, processes, startup, realtime.
"""

import math
import statistics
import subprocess
import sys
import tracemalloc
from functools import partial

import bare
import numpy as np
import osqp
import psutil
from measure import compare, print_table, seconds, spread
from methods import DistanceFromOptimum
from scenes import Log, crowd, run, swarm_of
from scipy import sparse

from swarmcbf.coordinator.engine import Wishes
from swarmcbf.coordinator.engines import prepare_engine
from swarmcbf.coordinator.loop import Observer, simulate
from swarmcbf.coordinator.moment import Moment
from swarmcbf.coordinator.traces.differences import by_peer
from swarmcbf.coordinator.traces.rerun import Cores
from swarmcbf.protocol.codec import encode
from swarmcbf.protocol.messages import Note
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.files import read_tables
from swarmcbf.scenarios.shares import all_shares
from swarmcbf.scenarios.swarm import Swarm

REPEATS = 3
DENSITY = 16  # robots per m², as in the built-in crowd
RATES = (25, 50, 75, 100, 150)


def paper_swap(method: str, **changes: float) -> Swarm:
    """Its first three seconds, in which the robots meet."""
    return swarm_of(read_tables("paper-swap") | {"duration": 3} | changes, method=method, rounds=None)


def step_time(swarm: Swarm, engine: str) -> float:
    return (run(swarm, engine).step_time_ms.median or math.nan) / 1000


def message_plans(swarm: Swarm) -> list[bare.Plan]:
    log, labels = Log(), dict[tuple[str, int], int]()
    simulate(swarm, prepare_engine(swarm, "inline", Wishes(record=True)), [log])
    plans: list[bare.Plan] = [[] for _ in swarm.ids]
    for record in (record for moment in log.moments for record in moment.answers.records):
        sizes = [
            [
                (peer, len(encode(Note(2**60, 0, record.step, turn.kind, turn.round, values))))
                for peer, values in by_peer(turn, turn.sent).items()
            ]
            for turn in record.turns
        ]
        plans[record.robot].append(
            ([labels.setdefault((turn.kind, turn.round), len(labels)) for turn in record.turns], sizes)
        )
    return plans


def messages() -> None:
    swarms = {method: paper_swap(method) for method in ("primal", "admm")}
    ours = {method: partial(step_time, swarm, "processes") for method, swarm in swarms.items()}
    for method, swarm in swarms.items():
        baseline = partial(bare.median_step, message_plans(swarm))
        compare(f"A paper-swap step by {method}, against bare pyzmq", ours[method], baseline, "ms", 1e3, REPEATS)
        distance = DistanceFromOptimum(swarm)
        run(swarm_of(read_tables("paper-swap"), method=method, rounds=None, guard=False), observers=[distance])
        print(f"  mean distance from the optimum, in the whole unguarded swap: {np.mean(distance.errors):.2g}")
    compare("admm, against primal", ours["admm"], ours["primal"], "ms", 1e3, REPEATS)


class ThreadTimes(Observer):
    """The robots' processor time, in their main threads and in ZeroMQ's, at two steps."""

    def __init__(self, steps: tuple[int, int]) -> None:
        self._steps = steps
        self.seen: list[tuple[float, float]] = []

    def add(self, moment: Moment) -> None:
        if moment.scene.step in self._steps:
            threads = [
                (one.id == child.pid, one.user_time + one.system_time)
                for child in psutil.Process().children()
                for one in child.threads()
            ]
            self.seen.append(
                (sum(spent for main, spent in threads if main), sum(spent for main, spent in threads if not main))
            )


def profile() -> None:
    """Where a step's processor time goes, summed over the ten robots."""
    rows = []
    for method in ("primal", "admm"):
        swarm, times, log = paper_swap(method), ThreadTimes((10, 140)), Log()
        run(swarm, "processes", [times])
        main, zeromq = (1e3 * (after - before) / 130 for before, after in zip(*times.seen, strict=True))
        simulate(swarm, prepare_engine(swarm, "inline", Wishes(record=True)), [log])
        cores, records = (
            Cores(swarm, own_solver=True),
            [one for moment in log.moments for one in moment.answers.records],
        )
        core = 1e3 * seconds(partial(list, map(cores.rerun, records))) / len(log.moments)
        rows.append([f"`{method}`", *(f"{ms:.0f}" for ms in (core, main - core, zeromq))])
    print_table(["Method", "Core (ms)", "Rest of the main threads (ms)", "ZeroMQ's threads (ms)"], rows)


def dense(robots: int, steps: int) -> Swarm:
    tables = crowd(0, robots, math.sqrt(robots / DENSITY))
    return swarm_of(tables | {"duration": steps * tables["dt"], "network": {"sensing_range": 0.6}})


def central_by_osqp(swarm: Swarm, moment: Moment, warm: Floats) -> tuple[float, Floats]:
    """The time to set up and solve, and the inputs. Building the matrix is not counted."""
    (shares,) = all_shares(swarm, moment.scene.states, moment.scene.pairs)
    count, limits = len(shares.b), swarm.limits.ravel()
    columns = (2 * shares.members[..., None] + np.arange(2)).ravel()
    rows = sparse.csc_matrix((shares.a.ravel(), (np.arange(count).repeat(4), columns)), (count, len(limits)))
    identity, solver = sparse.identity(len(limits), format="csc"), osqp.OSQP()
    problem = 2 * identity, -2 * moment.answers.decision.desired.ravel(), sparse.vstack([rows, identity], format="csc")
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
        return statistics.median(again.moments[step].seconds for step in sample)

    def baseline() -> float:
        return statistics.median(
            central_by_osqp(swarm, log.moments[step], log.moments[step - 1].inputs)[0] for step in sample
        )

    compare(
        "An inline admm step for 1,000 robots, against the centralised QP by OSQP", ours, baseline, "ms", 1e3, REPEATS
    )
    print(f"  neighbours of a robot: {spread([len(log.moments[step].scene.pairs) / 500 for step in sample])}")
    errors: list[float] = []
    for moment in (log.moments[step] for step in sample):
        optimum = central_by_osqp(swarm, moment, moment.inputs)[1]
        errors.extend(np.abs(moment.inputs - optimum).max(axis=1)[~moment.answers.decision.guarded])
    print(f"  OSQP solved {np.isfinite(errors).mean():.0%} of the states; the rest are infeasible or too hard")
    median, p99, worst = np.nanpercentile(errors, [50, 99, 100])
    print(f"  unguarded inputs from the optimum: median {median:.2g}, p99 {p99:.2g}, largest {worst:.2g}")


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


class RobotMemory(Observer):
    largest = 0.0

    def add(self, moment: Moment) -> None:
        if moment.scene.step % 10 == 9:
            self.largest = max(self.largest, *(child.memory_info().rss for child in psutil.Process().children()))


def processes() -> None:
    memory = RobotMemory()

    def per_message(robots: int) -> float:
        run(dense(robots, 20), "processes", [memory, log := Log()])
        return statistics.median(moment.seconds / moment.answers.messages for moment in log.moments)

    compare(
        "Time per message in 100 processes, against 10",
        partial(per_message, 100),
        partial(per_message, 10),
        "µs",
        1e6,
        REPEATS,
    )
    print(f"  largest resident set of a robot: {memory.largest / 2**20:.1f} MB")


def startup() -> None:
    def time_of(*arguments: str) -> float:
        return seconds(lambda: subprocess.run([sys.executable, *arguments], capture_output=True, check=True))

    compare(
        "swarmcbf --help, against importing numpy",
        partial(time_of, "-m", "swarmcbf", "--help"),
        partial(time_of, "-c", "import numpy"),
        "ms",
        1e3,
        11,
    )


def realtime() -> None:
    def row(method: str, rate: int) -> list[object]:
        swarm, log = paper_swap(method, dt=1 / rate, duration=6), Log()
        summary = simulate(swarm, prepare_engine(swarm, "processes", Wishes(realtime=True)), [log])
        decisions = [moment.answers.decision for moment in log.moments]
        rounds = statistics.median(int(done) for decision in decisions for done in decision.rounds)
        certified = np.mean([decision.certified for decision in decisions])
        return [
            f"`{method}`",
            rate,
            f"{summary.missed_inputs / (summary.steps * swarm.size):.1%}",
            rounds,
            f"{certified:.0%}",
            summary.collisions,
        ]

    header = ["Method", "Rate (Hz)", "Deadlines missed", "Median rounds done", "Inputs certified", "Collisions"]
    print_table(header, (row(method, rate) for method in ("admm", "primal") for rate in RATES))


if __name__ == "__main__":
    for part in (messages, profile, inline, scale, processes, startup, realtime):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
