"""Robots on board under seeded schedules of faults. Name the parts to run: ramming, goals."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2] / "tests"))

from support.onboard_schedules import Outcome, go_to_goals, ram

RAMMING, GOALS, BATCH = 10_000, 280, 500


def account(outcomes: list[Outcome]) -> str:
    touched = [seed for seed, outcome in enumerate(outcomes) if not outcome.least_gap >= 0]
    return (
        f"{len(outcomes):,} schedules, contact in {len(touched)} {touched}; "
        f"{sum(outcome.came_near for outcome in outcomes):,} moved and came within 1 cm during the faults; "
        f"least gap {min(outcome.least_gap for outcome in outcomes):.2g} m, "
        f"{sum(outcome.restarts for outcome in outcomes):,} restarts, "
        f"{sum(outcome.went_on for outcome in outcomes):,} went on after all witnesses had restarted at once, "
        f"{sum(outcome.dropped for outcome in outcomes)} messages dropped as bad"
    )


def ramming(pool: ProcessPoolExecutor) -> None:
    outcomes: list[Outcome] = []
    for outcome in pool.map(ram, range(RAMMING), chunksize=10):
        outcomes.append(outcome)
        if len(outcomes) % BATCH == 0:
            print(f"ramming: {account(outcomes)}", flush=True)


def goals(pool: ProcessPoolExecutor) -> None:
    outcomes, short = zip(*pool.map(go_to_goals, range(GOALS)), strict=True)
    print(f"goals: {account(list(outcomes))}")
    print(f"seeds in which a live robot with a way did not arrive: {[seed for seed in range(GOALS) if short[seed]]}")


if __name__ == "__main__":
    with ProcessPoolExecutor() as workers:
        for part in sys.argv[1:] or ("ramming", "goals"):
            {"ramming": ramming, "goals": goals}[part](workers)
