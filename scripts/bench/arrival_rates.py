"""Does every robot arrive, and does none collide? Swaps, random scenes and the large crowd."""

from concurrent.futures import ProcessPoolExecutor

from measure import print_table, spread
from scenes import crowd, forty, run, swap, swarm_of

from swarmcbf.coordinator.scoring.summary import Summary

SWAPS = (2, 3, 4, 8, 10, 30)


def row(title: str, runs: list[Summary]) -> list[object]:
    arrived, robots = sum(one.arrived for one in runs), sum(one.robots for one in runs)
    times, collisions = spread([one.time for one in runs]), sum(one.collisions for one in runs)
    return [title, len(runs), f"{arrived:,} of {robots:,}", collisions, times]


def main() -> None:
    mixes = (False, True)
    families = {
        "Swaps of 2 to 30, `primal`": [swarm_of(swap(n, mixed), method="primal") for n in SWAPS for mixed in mixes],
        "Swaps of 2 to 100, `admm`": [
            swarm_of(swap(n, mixed), method="admm") for n in (*SWAPS, 100) for mixed in mixes
        ],
        "40 robots in a 10 m square, `admm`": [swarm_of(forty(seed)) for seed in range(100)],
        "1,024 robots in an 8 m square, `admm`": [swarm_of(crowd(seed)) for seed in range(2)],
    }
    with ProcessPoolExecutor() as pool:
        rows = (row(title, list(pool.map(run, swarms))) for title, swarms in families.items())
        print_table(["Scenes", "Runs", "Arrived", "Collisions", "Time to finish (s)"], rows)


if __name__ == "__main__":
    main()
