"""Seeded fault schedules in the inline simulator: does none collide, and do the live robots arrive?"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from measure import print_table
from scenes import Tables, run, swap, swarm_of

from swarmcbf.coordinator.scoring.observers import Finish, Observer
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.scenarios.arrays import Floats, norm
from swarmcbf.scenarios.files.generation.generators import scattered
from swarmcbf.scenarios.swarm import Swarm


def schedule(seed: int) -> Tables:
    """3 to 8 robots, swapping or scattered, with every kind of fault at a random strength."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 9))
    robots = swap(size, mixed=bool(rng.integers(2)))["robots"]
    if rng.integers(2):
        for robot, start, goal in zip(robots, *scattered(size, 5, 1, seed), strict=True):
            robot.update(start=start, goal=goal)
    crashes = [{"robot": robot, "at": rng.uniform(0, 4)} for robot in rng.permutation(size)[: rng.integers(3)]]
    for crash in crashes[: rng.integers(2)]:
        crash["restart"] = crash["at"] + rng.uniform(0.1, 8)
    begin = rng.uniform(0, 4)
    partition = {
        "robots": rng.permutation(size)[: rng.integers(1, size)],
        "at": begin,
        "until": begin + rng.exponential(10),
    }
    faults = {
        "loss": rng.uniform(0, 0.2),
        "input_loss": rng.uniform(0, 0.2),
        "duplication": rng.uniform(0, 0.2),
        "delay": rng.choice([0, 0.01, 0.6]),
        "crashes": crashes,
        "partitions": [partition][: rng.integers(2)],
    }
    control = {"method": ("admm", "primal", "stream")[seed % 3], "rounds": 8}
    return {"robots": robots, "dt": 0.05, "seed": seed, "faults": faults, "control": control}


class FinalPositions(Observer):
    def finish(self, end: Finish) -> None:
        self.positions = end.observation.bodies[:, :2]


def free_and_arrived(swarm: Swarm, summary: Summary, positions: Floats) -> tuple[int, int]:
    """The live robots with a free goal, and how many of those arrived."""
    lost, radius = np.isin(swarm.ids, summary.lost), swarm.bodies.radius
    room = norm(swarm.goals[:, None] - positions[lost]) - radius[:, None] - radius[lost]
    free = ~lost & (room.min(axis=1, initial=np.inf) >= swarm.scenario.barrier.margin)
    return int(free.sum()), int((free & ~np.isin(swarm.ids, summary.not_arrived)).sum())


def trial(seed: int) -> tuple[int, int, int]:
    swarm, end = swarm_of(schedule(seed)), FinalPositions()
    summary = run(swarm, observers=[end])
    return summary.collisions, *free_and_arrived(swarm, summary, end.positions)


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 1000)
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(trial, seeds, chunksize=5))
    collisions, free, arrived = map(sum, zip(*results, strict=True))
    print("Seeds with a robot short of a free goal:", [seed for seed in seeds if results[seed][1] > results[seed][2]])
    print_table(
        ["Schedules that ended", "Collisions", "Live robots with a free goal", "Of those, arrived"],
        [[f"{len(results):,}", collisions, f"{free:,}", f"{arrived:,} ({arrived / free:.2%})"]],
    )
