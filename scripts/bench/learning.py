"""The shield for learning: its speed on batches of worlds, and 100 million steps without contact.

Give names to run only some: simulator, costs, contact. `simulator` needs `pip install vmas`.
"""

import os
import runpy
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from batches import DT, ROBOTS, Batch, Call, recorded
from measure import on_cores, print_table, spread

import swarmcbf
from swarmcbf.scenarios.arrays import Bools

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from support.manual import save_files_of

REPEATS = 9
TRACKED = {"defaults": Batch().body | {"tracking_error": 0.005}}
MODELS = "double_integrator", "single_integrator", "unicycle", "differential_drive"
CONTACT_WORLDS, CONTACT_STEPS = 512, 764  # for each of 32 settings, which makes 100 million agent-steps


def call_time(batch: Batch, calls: list[Call], present: Bools | None = None) -> float:
    """The mean, with the resets."""
    shield, times = batch.shield(), []
    for states, actions, ended in calls:
        began = time.perf_counter()
        shield.reset(ended)
        shield(states, actions, present=present)
        times.append(time.perf_counter() - began)
    return float(np.mean(times[1:]))


def timing(batch: Batch, present: Bools | None = None) -> Callable[[], float]:
    return partial(call_time, batch, recorded(batch), present)


def manual_loop(is_shielded: bool) -> tuple[float, float, int]:
    """The mean times of a filter call and of the simulator's step, and the overlaps, in the manual's VMAS loop."""
    import torch
    from vmas.simulator.environment import Environment

    step, call, overlaps = Environment.step, swarmcbf.SafetyFilter.__call__, 0
    times: dict[str, list[float]] = {"call": [], "step": []}

    def timed(name: str, work: Callable[..., Any], *arguments: Any) -> Any:
        began = time.perf_counter()
        result = work(*arguments)
        times[name].append(time.perf_counter() - began)
        return result

    def watched_step(env: Any, actions: Any) -> Any:
        nonlocal overlaps
        result = timed("step", step, env, actions)
        positions = torch.stack([agent.state.pos for agent in env.agents], dim=1)
        overlaps += int(((positions[:, :, None] - positions[:, None]).norm(dim=-1) < 0.2).triu(1).sum())
        return result

    def watched_call(shield: Any, states: Any, wanted: Any) -> Any:
        result = timed("call", call, shield, states, wanted)
        result.inputs[:] = result.inputs if is_shielded else wanted.numpy()
        return result

    torch.set_num_threads(len(os.sched_getaffinity(0)))
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.object(Environment, "step", watched_step),
        patch.object(swarmcbf.SafetyFilter, "__call__", watched_call),
    ):
        save_files_of("simulators.md", Path(folder))
        runpy.run_path(f"{folder}/vmas_loop.py")
    return float(np.mean(times["call"])), float(np.mean(times["step"])), overlaps


def simulator() -> None:
    print(f"Overlaps in the manual's VMAS loop without the shield: {manual_loop(False)[2]:,}")
    crowded, rows = timing(Batch()), []
    for cores in on_cores():
        calls, steps, overlaps, others = np.array([(*manual_loop(True), crowded()) for _ in range(3)]).T
        rows.append([cores, int(overlaps.sum()), spread(steps, 1e3), spread(calls / steps), spread(others / steps)])
    print_table(["Cores", "Overlaps", "VMAS's step, ms", "The loop's filter over it", "256 × 8 over it"], rows)


def with_strays(share: float) -> Callable[[], float]:
    """Tracked robots stand still, but for some that are dragged along at 0.1 m/s whatever their inputs."""
    batch = Batch(tables=TRACKED)
    drag = (np.random.default_rng(0).random((batch.worlds, ROBOTS, 1)) < share) * np.array([0.1 * DT, 0, 0, 0])
    ended = np.zeros(batch.worlds, dtype=np.bool_)
    calls = [(batch.states + step * drag, 0 * batch.actions(), ended) for step in range(20)]
    shield = batch.shield()
    assert np.mean([~shield(states, actions).protected for states, actions, _ in calls]) >= share / 2
    return partial(call_time, batch, calls)


def costs() -> None:
    usual = timing(Batch())
    apart = Batch()
    apart.states[..., :2] *= 20
    pairs: dict[str, tuple[Callable[[], float], Callable[[], float]]] = {
        "Walls": (timing(Batch(has_walls=True)), usual),
        "Differential drives": (timing(Batch(model="differential_drive")), usual),
        "Unicycles": (timing(Batch(model="unicycle")), usual),
        "Ten times the worlds": (timing(Batch(2560)), usual),
        "A fifth not present": (timing(Batch(), np.random.default_rng(0).random((256, ROBOTS)) > 0.2), usual),
        "Robots far apart": (partial(call_time, apart, [(apart.states, apart.actions(), apart.ends())] * 100), usual),
        "Tracking": (timing(Batch(tables=TRACKED)), usual),
        "A quarter strayed, against none": (with_strays(0.25), with_strays(0)),
    }
    print(f"A call for 256 × 8 takes {spread([usual() for _ in range(REPEATS)], 1e3)} ms")
    ratios = {
        cores: [spread([ours() / baseline() for _ in range(REPEATS)]) for ours, baseline in pairs.values()]
        for cores in on_cores()
    }
    print_table(["Time over that of 256 × 8", *ratios], zip(pairs, *ratios.values(), strict=True))


def least_gaps(setting: tuple[str, bool, bool, bool]) -> tuple[float, int, int]:
    """The least gap, the world-steps within 1 cm of contact, and the agent-steps that were not protected."""
    model, has_walls, rams, has_barrier = setting
    swarmcbf.set_threads(1)
    tables = {} if has_barrier else {"barrier": {"kind": "none"}}
    batch = Batch(CONTACT_WORLDS, model, has_walls, rams, 1 + has_walls + 2 * rams, tables)
    shield, least, near, unprotected = batch.shield(), np.inf, 0, 0
    for _ in range(CONTACT_STEPS):
        batch.restart(ended := batch.ends())
        shield.reset(ended)
        result = shield(batch.states, batch.actions())
        gaps = batch.least_gaps(result.inputs)
        least, near = min(least, gaps.min()), near + int((gaps < 0.01).sum())
        unprotected += int((~result.protected).sum())
        batch.states = batch.after(result.inputs, DT)
    return least, near, unprotected


def contact() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for has_barrier in (True, False):
            settings = list(product(MODELS, (False, True), (False, True), [has_barrier]))
            gaps, near, unprotected = np.array(list(pool.map(least_gaps, settings))).T
            steps = len(settings) * CONTACT_WORLDS * CONTACT_STEPS
            found = f"{gaps.min():.2g}", f"{near.sum() / steps:.1%}", int(unprotected.sum())
            rows.append([has_barrier, f"{steps * ROBOTS:,}", *found])
    print_table(["Barrier", "Agent-steps", "Least gap, m", "World-steps within 1 cm", "Unprotected"], rows)


if __name__ == "__main__":
    for part in (simulator, costs, contact):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
