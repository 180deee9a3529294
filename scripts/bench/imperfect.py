"""Imperfect robots: what tracking costs, errors together with network faults, and clearance against the errors."""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from faults import FinalPositions, free_and_arrived, schedule
from matplotlib.figure import Figure
from measure import IMAGES, print_table, spread
from scenes import Tables, run, swap, swarm_of

MILD = {"position": 0.002, "velocity": 0.02, "delay": 0.04, "lag": 0.04, "gain": 0.05, "disturbance": 0.1}
HARSH = {"position": 0.01, "velocity": 0.05, "delay": 0.08, "lag": 0.06, "gain": 0.05, "disturbance": 0.2}
SIZES, SEEDS = (0, 0.5, 1, 1.5, 2, 2.5), range(6)
CONTROLLERS: dict[str, Tables] = {
    "the paper's controller": {"tracking": False, "guard": False, "unstick": False},
    "with the guard, without tracking": {"tracking": False},
    "with the guard and tracking": {},
}


def with_errors(seed: int) -> Tables:
    """A fault schedule whose robots also have random errors, up to about the harsh ones."""
    rng, tables = np.random.default_rng([seed, 12]), schedule(seed)
    errors = {key: rng.uniform(0, most) for key, most in (HARSH | {"jitter": 0.01, "dropout": 0.05}).items()}
    for robot in tables["robots"]:
        robot.update({key: 1.4 * np.array(robot[key]) for key in ("start", "goal")})  # room for the bound
    return tables | {"errors": errors, "defaults": {"max_accel": 3}, "goal_tolerance": 0.2, "patience": 15}


def trial(seed: int) -> tuple[int, int, int, int, float]:
    swarm, end = swarm_of(with_errors(seed)), FinalPositions()
    summary = run(swarm, observers=[end])
    assert summary.tracking is not None
    share = summary.tracking.largest / summary.tracking.allowed
    return summary.collisions, len(summary.strayed), *free_and_arrived(swarm, summary, end.positions), share


def twelve(errors: Tables | None, diameter: float | None = None) -> Tables:
    return swap(12, mixed=False, size=diameter) | {
        "defaults": {"max_accel": 3},
        "errors": errors,
        "control": {"method": "admm"},
    }


def clearance(job: tuple[str, float, int]) -> float:
    controller, size, seed = job
    tables = twelve({key: size * bound for key, bound in MILD.items()}, 8) | {"seed": seed, "duration": 12}
    return run(swarm_of(tables, method="primal", **CONTROLLERS[controller])).min_clearance or 0.0


def draw(pool: ProcessPoolExecutor) -> None:
    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    axes = figure.subplots()
    for controller in CONTROLLERS:
        jobs = [(controller, size, seed) for size in SIZES for seed in SEEDS]
        least = np.reshape(list(pool.map(clearance, jobs)), (len(SIZES), len(SEEDS)))
        axes.plot(SIZES, least.min(axis=1), marker="o", label=controller)
        axes.fill_between(SIZES, least.min(axis=1), least.max(axis=1), alpha=0.2)
        print(controller, "runs with contact:", (least < 0).sum(axis=1).tolist(), "least:", least.min(axis=1).round(3))
    axes.axhline(0, color="tab:red", linewidth=1, label="contact")
    axes.set(xlabel="size of the errors, in multiples of the mild ones", ylabel="least clearance (m)")
    axes.legend()
    figure.savefig(IMAGES / "errors.png", dpi=100)


def cost() -> None:
    rows = []
    for name, errors in (("none", None), ("mild", MILD), ("harsh", HARSH)):
        swarm = swarm_of(twelve(errors))
        summary = run(swarm)
        largest = f"{summary.tracking.largest:.3f}" if summary.tracking else 0
        rows.append(
            [name, swarm.tracking_bounds[0], largest, f"{swarm.limits[0, 0]:.3g}", summary.arrived, summary.time]
        )
    print_table(["Errors", "Bound (m)", "Largest error (m)", "References' limit (m/s²)", "Arrived", "Time (s)"], rows)


def sweep(pool: ProcessPoolExecutor, seeds: range) -> None:
    results = list(pool.map(trial, seeds, chunksize=5))
    collisions, strayed, free, arrived = (sum(result[column] for result in results) for column in range(4))
    print("Seeds with a robot short of a free goal:", [seed for seed in seeds if results[seed][2] > results[seed][3]])
    print_table(
        [
            "Runs",
            "Collisions",
            "Robots that strayed",
            "Largest error over its bound",
            "Live robots with a free goal",
            "Arrived",
        ],
        [
            [
                f"{len(seeds):,}",
                collisions,
                strayed,
                spread([result[4] for result in results]),
                f"{free:,}",
                f"{arrived:,} ({arrived / free:.2%})",
            ]
        ],
    )


if __name__ == "__main__":
    cost()
    with ProcessPoolExecutor() as workers:
        sweep(workers, range(int(sys.argv[1]) if sys.argv[1:] else 1000))
        draw(workers)
