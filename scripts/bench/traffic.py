"""Doors, corridors, warehouses and crowds. Name the parts to run: orca, variants, faults."""

import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import shapely
from faults import FinalPositions
from measure import print_table
from orca import Orca
from scenes import run, swarm_of
from traffic_scenes import NAMES, jittered, scene, variant

import swarmcbf
from swarmcbf.scenarios.arrays import Floats, dot, norm
from swarmcbf.scenarios.swarm import Swarm

SEEDS, VARIANTS, CRASHES = 5, 20, 100
MOVING = 0.1  # of max_speed


def reversals(swarm: Swarm, states: Floats) -> int:
    """How often a robot moves off at more than a right angle to its last motion."""
    moving = (
        own[norm(own) > MOVING * fastest]
        for own, fastest in zip(states[..., 2:].swapaxes(0, 1), swarm.bodies.max_speed, strict=True)
    )
    return sum(int((dot(own[1:], own[:-1]) < 0).sum()) for own in moving)


def lateness(swarm: Swarm, states: Floats) -> float:
    """The mean time from which a robot stays at its goal, over the mean time in a straight line."""
    away = norm(states[..., :2] - swarm.goals) > swarm.scenario.goal_tolerance
    settled = (len(away) - away[::-1].argmax(axis=0)) * away.any(axis=0) * swarm.scenario.dt
    return float(settled.mean() / (norm(swarm.goals - swarm.start[:, :2]) / swarm.bodies.max_speed).mean())


def side_by_side(job: tuple[str, str, int]) -> tuple[int, float, float, int, float]:
    """Pairs that touched, the share that arrived, the time, reversals and lateness."""
    name, controller, seed = job
    tables, is_ours = jittered(name, seed) | {"seed": seed}, controller != "ORCA"
    swarm = swarm_of(tables if is_ours else tables | {"control": {"guard": False}})
    run = swarmcbf.run(swarm.scenario, controller=None if is_ours else Orca)
    states, arrived, touched = run.states, run.summary.arrived, run.summary.collisions
    return (
        touched,
        arrived / swarm.size,
        (len(states) - 1) * swarm.scenario.dt,
        reversals(swarm, states),
        lateness(swarm, states),
    )


def against_orca(pool: ProcessPoolExecutor) -> None:
    results, rows = pool.map(side_by_side, product(NAMES, ("ours", "ORCA"), range(SEEDS))), []
    for name in NAMES:
        sides = []
        for controller in ("ours", "ORCA"):
            touched, arrived, times, reversed_, late = zip(*(next(results) for _ in range(SEEDS)), strict=True)
            finished = [time for time, share in zip(times, arrived, strict=True) if share == 1]
            time = f"{statistics.median(finished):.0f}" if finished else "never"
            if 0 < len(finished) < SEEDS:
                time += f" ({len(finished)} of {SEEDS})"
            sides.append([sum(touched), f"{statistics.mean(arrived):.0%}", time, statistics.median(reversed_)])
            if name == "random200":
                print(f"random200, {controller}: mean arrival over straight-line time {statistics.median(late):.2f}")
        rows.append([f"`{name}`", *(f"{ours} / {theirs}" for ours, theirs in zip(*sides, strict=True))])
    print_table(["Scene", "Pairs that touched", "Arrived", "Time (s)", "Reversals"], rows)


def one_variant(job: tuple[str, int]) -> tuple[bool, int]:
    summary = run(swarm_of(variant(*job)))
    if not summary.success:
        print(job, summary, flush=True)
    return summary.success, summary.collisions


def variants(pool: ProcessPoolExecutor) -> None:
    finished, touched = zip(*pool.map(one_variant, product(NAMES, range(VARIANTS))), strict=True)
    print_table(["Variants", "Finished", "Collisions"], [[len(finished), sum(finished), sum(touched)]])


def with_a_crash(seed: int) -> tuple[bool, int]:
    """Whether every robot arrived that has a way: room to get from where it stands to its goal, past the dead one."""
    rng, end = np.random.default_rng(seed), FinalPositions()
    dead = int(rng.integers(20))
    swarm = swarm_of(
        scene("warehouse20") | {"seed": seed, "faults": {"crashes": [{"robot": dead, "at": rng.uniform(0, 20)}]}}
    )
    summary = run(swarm, observers=[end])
    assert swarm.room is not None
    needed = 0.3 + swarm.scenario.barrier.margin
    blocked = shapely.union(swarm.room.grown(needed), shapely.Point(end.positions[dead]).buffer(0.3 + needed))
    regions = shapely.get_parts(shapely.difference(swarm.room.floor, blocked))
    short = [swarm.index[name] for name in summary.not_arrived if name != str(dead)]
    with_a_way = [
        robot
        for robot in short
        if regions[shapely.distance(regions, shapely.Point(end.positions[robot])).argmin()].contains(
            shapely.Point(swarm.goals[robot])
        )
    ]
    if with_a_way:
        print(f"seed {seed}: robots {with_a_way} have a way", summary, flush=True)
    return not with_a_way, summary.collisions


def faults(pool: ProcessPoolExecutor) -> None:
    lossy = pool.submit(run, swarm_of(scene("warehouse20") | {"faults": {"loss": 0.2}}))
    complete, touched = zip(*pool.map(with_a_crash, range(CRASHES)), strict=True)
    summary = lossy.result()
    print(
        f"warehouse20 with 20% loss: {summary.arrived} arrived in {summary.time:g} s, {summary.collisions} collisions"
    )
    print_table(["Crashes", "All with a way arrived", "Collisions"], [[CRASHES, sum(complete), sum(touched)]])


if __name__ == "__main__":
    parts = {"orca": against_orca, "variants": variants, "faults": faults}
    with ProcessPoolExecutor() as workers:
        for part in sys.argv[1:] or parts:
            parts[part](workers)
