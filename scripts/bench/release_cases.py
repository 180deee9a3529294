"""The cases of against_release.py. They must run on earlier releases too, so they keep to the public names.

As a program, it reads the name of a case from each line of its input, and prints that case's figure.
"""

import contextlib
import math
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from numpy.typing import NDArray

import swarmcbf

Floats = NDArray[np.float64]
Tables = dict[str, Any]

METHODS = "admm", "primal", "stream"
DT, RADIUS, SPACING = 0.05, 0.2, 1.0
BODY = {"radius": RADIUS, "max_speed": 1.0, "max_accel": 2.0}
LEG = 60  # steps after which a filter's robots head for other places
UNTIMED = 10  # steps in which the robots gather speed


class Case(NamedTuple):
    measure: Callable[[], float]
    unit: str = "ms"
    beside: str = ""  # the case that it is a multiple of
    turns: int = 3


def places(robots: int, dimensions: int = 2) -> Floats:
    """Points of a square or cubic grid, so that the density is the same for any number."""
    side = math.ceil(robots ** (1 / dimensions) - 1e-9)
    grid = np.indices((side,) * dimensions).reshape(dimensions, -1).T[:robots]
    return np.asarray(SPACING * (grid + 1) + np.random.default_rng(0).uniform(-0.1, 0.1, grid.shape))


def crossing(robots: int, method: str = "admm", dimensions: int = 2, legs: int = 1) -> Tables:
    """On each leg, every robot heads for the start of another."""
    starts, random = places(robots, dimensions), np.random.default_rng(1)
    ways = np.stack([random.permutation(starts) for _ in range(legs)], axis=1).tolist()
    listed = [
        {"start": start, "waypoints": way[:-1], "goal": way[-1]}
        for start, way in zip(starts.tolist(), ways, strict=True)
    ]
    return {"dt": DT, "defaults": BODY, "robots": listed, "control": {"method": method}}


def steps_for(robots: int) -> int:
    return 240 if robots <= 20 else 30


def typical(seconds: list[float]) -> float:
    return 1e3 * statistics.median(seconds[UNTIMED:])


def filter_call(tables: Tables, worlds: int | None = None, overlaps: bool = False) -> float:
    """In closed loop. With `overlaps`, two of the robots are stuck in each other. A mover walks to and fro."""
    shield = swarmcbf.SafetyFilter(swarmcbf.build_scenario(tables), worlds)
    starts, random = np.array([robot["start"] for robot in tables["robots"]]), np.random.default_rng(2)
    if worlds:
        starts = np.tile(starts, (worlds, 1, 1))
    positions, velocities, seconds = starts.copy(), np.zeros_like(starts), []
    for step in range(steps_for(starts[..., 0].size)):
        if step % LEG == 0:
            order = random.random(starts.shape[:-1]).argsort()
            goals = np.take_along_axis(starts, order[..., None], axis=-2)
        if overlaps:
            positions[:2], velocities[:2] = starts[0] + [[0, 0], [0, 1.5 * RADIUS]], 0
        wanted = 1.5 * (goals - positions)
        wanted /= np.maximum(np.linalg.norm(wanted, axis=-1, keepdims=True), 1)
        desired = np.clip(4 * (wanted - velocities), -2, 2)
        states, phase = np.concatenate([positions, velocities], axis=-1), 0.2 * step * DT
        movers = np.array([[2.5 - 3 * math.cos(phase), 2.5, 0.6 * math.sin(phase), 0]]) if "movers" in tables else None
        began = time.perf_counter()
        inputs = shield(states, desired, movers).inputs
        seconds.append(time.perf_counter() - began)
        positions += DT * velocities + DT**2 / 2 * inputs
        velocities += DT * inputs
    return typical(seconds)


def plain_filter(robots: int, method: str, worlds: int | None = None) -> float:
    return filter_call(crossing(robots, method), worlds)


def filter_with(changes: Tables, dimensions: int = 2, overlaps: bool = False) -> float:
    return filter_call(crossing(20, dimensions=dimensions) | changes, overlaps=overlaps)


def autopilot() -> float:
    """Differential drives cross a room with four pillars."""
    tables = crossing(20, legs=3)
    for robot in tables["robots"]:
        robot["waypoints"] = (2 * np.array(robot["waypoints"])).tolist()
        robot["start"], robot["goal"] = ([2 * x for x in robot[key]] for key in ("start", "goal"))
    tables["defaults"] = BODY | {"model": "differential_drive", "max_turn_rate": 3.0}
    tables["room"] = {"min": [0, 0], "max": [10, 12]}
    tables["obstacles"] = [{"kind": "box", "centre": [x, y], "size": [0.6, 0.6]} for x in (3, 7) for y in (3, 7)]
    scenario = swarmcbf.build_scenario(tables | {"duration": steps_for(20) * DT})
    pilot, seconds = swarmcbf.Autopilot(scenario), []
    for states in swarmcbf.run(scenario).states:  # the run steers as the pilot does, so this is its closed loop
        began = time.perf_counter()
        pilot(states)
        seconds.append(time.perf_counter() - began)
    return typical(seconds)


def run(robots: int, method: str = "admm", engine: str = "inline", steps: int | None = None) -> swarmcbf.Run:
    tables = crossing(robots, method, legs=5 if robots <= 20 else 1) | {"duration": (steps or steps_for(robots)) * DT}
    return swarmcbf.run(swarmcbf.build_scenario(tables), engine=engine)


def step_time(robots: int, method: str, engine: str = "inline", steps: int | None = None) -> float:
    """As the summary gives it."""
    return run(robots, method, engine, steps).summary.step_time_ms.median or math.nan


@contextlib.contextmanager
def watched(kind: str, method: str, after: Callable[[float], object]) -> Iterator[None]:
    """Tells `after` when each call of an inner method began. The class is in another module in each release."""
    assert swarmcbf.run is not None  # which loads the class
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("swarmcbf.")]
    owner = next(vars(module)[kind] for module in modules if hasattr(vars(module).get(kind), method))
    original = getattr(owner, method)

    def call(*arguments: Any, **keywords: Any) -> Any:
        began = time.perf_counter()
        result = original(*arguments, **keywords)
        after(began)
        return result

    with mock.patch.object(owner, method, call):
        yield


def loop_turn(robots: int) -> float:
    """An inline step with all that surrounds it: the plant, the goals and the scorer."""
    instants: list[float] = []
    with watched("Loop", "_act", instants.append):
        run(robots)
    return typical(np.diff(instants).tolist())


def onboard_step() -> float:
    """Eleven robots, all within range of each other."""
    tables = crossing(11, legs=3) | {"duration": 6, "network": {"sensing_range": 5}, "control": {}}
    seconds: list[float] = []
    with watched("OnboardRobot", "step", lambda began: seconds.append(time.perf_counter() - began)):
        swarmcbf.run(swarmcbf.build_scenario(tables), onboard=True)
    return typical(seconds[len(seconds) // 3 :])  # at first they wait for their witnesses


def ready() -> float:
    """From the call of `run`, in a process that has made a run before, to the first command."""
    run(10, steps=1)
    instants: list[float] = []
    with watched("Loop", "_act", instants.append):
        began = time.perf_counter()
        run(10, engine="processes", steps=1)
    return instants[0] - began


def family_memory(process: str = "self") -> float:
    """The proportional set sizes of a process and all its descendants, in MB. It needs Linux."""
    folder = Path("/proc", process)
    own = int((folder / "smaps_rollup").read_text().partition("\nPss:")[2].split()[0]) / 1024
    children = [child for path in folder.glob("task/*/children") for child in path.read_text().split()]
    return own + sum(map(family_memory, children))


def memory() -> float:
    steps: list[float] = []
    sizes: list[float] = []

    def note(began: float) -> None:
        steps.append(began)
        if len(steps) == UNTIMED:
            sizes.append(family_memory())

    with watched("Loop", "_act", note):
        run(100, engine="processes", steps=UNTIMED)
    return sizes[0]


def command(engine: str) -> float:
    """The whole of `swarmcbf run`, for ten robots and one step."""
    with tempfile.TemporaryDirectory() as folder:
        options = "--engine", engine, "--set", "duration=0.02", "--no-report", "--no-trace"
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "swarmcbf", "run", "paper-swap", *options],
            cwd=folder,
            capture_output=True,
            check=False,
        )
        seconds = time.perf_counter() - began
        assert any(Path(folder).rglob("summary.json")), "the run failed"
    return seconds


def all_cases() -> dict[str, Case]:
    cases = {}
    for method in METHODS:
        for robots in (8, 20, 1000):
            cases[f"filter-{method}-{robots}"] = Case(partial(plain_filter, robots, method))
        cases[f"filter-{method}-256x8"] = Case(partial(plain_filter, 8, method, 256))
    for method in METHODS:
        for robots in (8, 20, 1000):
            cases[f"inline-{method}-{robots}"] = Case(partial(step_time, robots, method))
    for method in METHODS:
        for robots in (8, 20):
            cases[f"processes-{method}-{robots}"] = Case(partial(step_time, robots, method, "processes", 40), turns=2)
    for robots in (8, 20, 1000):
        cases[f"loop-{robots}"] = Case(partial(loop_turn, robots))
    volume = {
        "room": {"min": [0, 0, 0], "max": [4, 4, 4]},
        "obstacles": [{"kind": "box", "centre": [1.5, 1.5, 1.5], "size": [0.3, 0.3, 0.3]}],
    }
    plain = "filter-admm-20"
    return cases | {
        "mover": Case(partial(filter_with, {"movers": [{"radius": 0.3, "max_speed": 0.7}]}), beside=plain),
        "overlap": Case(partial(filter_with, {}, overlaps=True), beside=plain),
        "tracking": Case(partial(filter_with, {"errors": {"position": 0.005, "velocity": 0.01}}), beside=plain),
        "open-space": Case(partial(filter_with, {}, 3)),
        "volume": Case(partial(filter_with, volume, 3), beside="open-space"),
        "autopilot": Case(autopilot, turns=2),
        "onboard": Case(onboard_step, turns=2),
        "scale": Case(partial(step_time, 10_000, "admm"), beside="inline-admm-1000", turns=2),
        "scale-loop": Case(partial(loop_turn, 10_000), beside="loop-1000", turns=2),
        "ready": Case(ready, "s"),
        "memory": Case(memory, "MB", turns=1),
        "command-inline": Case(partial(command, "inline"), "s"),
        "command-processes": Case(partial(command, "processes"), "s"),
    }


CASES = all_cases()

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        print(CASES[line.strip()].measure(), flush=True)
