"""The speed of robot processes. speed.py runs these."""

import statistics
from functools import partial

import bare
import psutil
from measure import REPEATS, compare, print_table, seconds, spread
from scenes import Log, dense, run, step_time, swarm_of

from swarmcbf.coordinator.engines.base import RunOptions
from swarmcbf.coordinator.engines.choice import prepare_engine
from swarmcbf.coordinator.records.traces.differences import by_peer
from swarmcbf.coordinator.records.traces.playback import Cores
from swarmcbf.coordinator.run.lifecycle import simulate
from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.coordinator.scoring.observers import Observer
from swarmcbf.protocol.wire.codec import encode
from swarmcbf.protocol.wire.messages import Note
from swarmcbf.scenarios.files.reading import read_tables
from swarmcbf.scenarios.swarm import Swarm

METHODS = "primal", "admm", "stream"
TURNS = 9  # a single run of ten processes on two cores varies by a third
RATES = {"primal": (25, 50), "admm": (25, 50), "stream": (50, 100, 150)}


def paper_swap(method: str, **changes: float) -> Swarm:
    """Its first three seconds, in which the robots meet."""
    return swarm_of(read_tables("paper-swap") | {"duration": 3} | changes, method=method, rounds=None)


def message_plans(swarm: Swarm) -> list[bare.Negotiated]:
    log, labels = Log(), dict[tuple[str, int], int]()
    simulate(swarm, prepare_engine(swarm, "inline", RunOptions(record=True)), [log])
    plans: list[bare.Negotiated] = [[] for _ in swarm.ids]
    for record in (record for control_step in log.control_steps for record in control_step.responses.records):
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
    """All take turns, and the ratios are those of the medians, so that the table's columns agree."""
    swarms = {method: paper_swap(method) for method in METHODS}
    works = {method: partial(step_time, swarm, "processes") for method, swarm in swarms.items()}
    works |= {f"bare {name}": partial(bare.median_step, message_plans(swarms[name])) for name in ("primal", "admm")}
    turns = [{name: work() for name, work in works.items()} for _ in range(TURNS)]
    times = {name: [turn[name] for turn in turns] for name in works}

    def row(method: str) -> list[str]:
        own, primal = statistics.median(times[method]), statistics.median(times["primal"])
        cells = [f"`{method}`", spread(times[method], 1e3), f"{primal / own:.1f}"]
        if baseline := times.get(f"bare {method}"):
            return [*cells, spread(baseline, 1e3), f"{own / statistics.median(baseline):.1f}"]
        return [*cells, "", ""]

    header = ["Method", "A step (ms)", "Times as fast as `primal`", "Bare pyzmq (ms)", "Time over bare pyzmq's"]
    print_table(header, map(row, METHODS))


class ThreadTimes(Observer):
    """The robots' processor time, in their main threads and in ZeroMQ's, at two steps."""

    def __init__(self, steps: tuple[int, int]) -> None:
        self._steps = steps
        self.seen: list[tuple[float, float]] = []

    def add(self, control_step: ControlStep) -> None:
        if control_step.reading.step in self._steps:
            threads = [
                (one.id == child.pid, one.user_time + one.system_time)
                for child in psutil.Process().children(recursive=True)
                for one in child.threads()
            ]
            self.seen.append(
                (sum(spent for main, spent in threads if main), sum(spent for main, spent in threads if not main))
            )


def profile() -> None:
    """Where a step's processor time goes, summed over the ten robots."""
    rows = []
    for method in METHODS:
        swarm, times, log = paper_swap(method), ThreadTimes((10, 140)), Log()
        run(swarm, "processes", [times])
        main, zeromq = (1e3 * (after - before) / 130 for before, after in zip(*times.seen, strict=True))
        simulate(swarm, prepare_engine(swarm, "inline", RunOptions(record=True)), [log])
        cores, records = (
            Cores(swarm, own_solver=True),
            [one for control_step in log.control_steps for one in control_step.responses.records],
        )
        core = 1e3 * seconds(partial(list, map(cores.rerun, records))) / len(log.control_steps)
        rows.append([f"`{method}`", *(f"{ms:.0f}" for ms in (core, main - core, zeromq))])
    print_table(["Method", "Core (ms)", "Rest of the main threads (ms)", "ZeroMQ's threads (ms)"], rows)


class RobotMemory(Observer):
    largest = 0.0

    def add(self, control_step: ControlStep) -> None:
        if control_step.reading.step % 10 == 9:
            self.largest = max(
                self.largest, *(child.memory_info().rss for child in psutil.Process().children(recursive=True))
            )


def processes() -> None:
    memory = RobotMemory()

    def per_message(robots: int) -> float:
        run(dense(robots, 20), "processes", [memory, log := Log()])
        return statistics.median(
            control_step.seconds / control_step.responses.messages for control_step in log.control_steps
        )

    compare(
        "Time per message in 100 processes, against 10",
        partial(per_message, 100),
        partial(per_message, 10),
        "µs",
        1e6,
        REPEATS,
    )
    print(f"  largest resident set of a robot: {memory.largest / 2**20:.1f} MB")


def realtime() -> None:
    def row(method: str, rate: int) -> list[object]:
        swarm = paper_swap(method, dt=1 / rate, duration=6)
        summary = simulate(swarm, prepare_engine(swarm, "processes", RunOptions(realtime=True)))
        done = summary.note_age or summary.rounds
        missed = summary.missed_inputs / (summary.steps * swarm.size)
        return [
            f"`{method}`",
            rate,
            f"{missed:.1%}",
            done and f"{done.median} ({done.least} to {done.most})",
            summary.collisions,
        ]

    header = ["Method", "Rate (Hz)", "Deadlines missed", "Rounds done, or the notes' age in steps", "Collisions"]
    print_table(header, (row(method, rate) for method, rates in RATES.items() for rate in rates))
