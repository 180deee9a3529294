"""Do the intervals keep their promise, how does the risk fall with the rounds, and how fast is it?

Draws rounds.png.
"""

import numpy as np
from matplotlib.figure import Figure
from measure import IMAGES, compare, print_table, seconds
from scipy.stats import binom

from swarmcbf import verify
from swarmcbf.coordinator.experiments.trials.users_code import UsersCode
from swarmcbf.coordinator.experiments.verification.bounds import scenario_bounds
from swarmcbf.coordinator.experiments.verification.certificate import Direct, Theorem
from swarmcbf.coordinator.experiments.verification.verifiers import PoolVerifiers
from swarmcbf.coordinator.experiments.worker_pool import WorkerPool
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.constraints.domain import with_domain
from swarmcbf.scenarios.files.loading import load_scenario
from swarmcbf.scenarios.swarm import Swarm

SEEDS, FRESH = 200, 200_000
EVEN, ODD = (0, 2, 4, 8, 16, 30, 60, 120), (1, 3, 5, 9, 15, 31, 61, 121)
CURVES = {
    "primal, even rounds": (EVEN, ()),
    "primal, odd rounds": (ODD, ()),
    "primal, step_size = 0.0001": (EVEN, ("control.step_size=0.0001",)),
    "admm": (EVEN, ("control.method=admm",)),
}


def prepared(*overrides: str) -> Swarm:
    return Swarm(with_domain(load_scenario("paper-verify", overrides)))


def verified(*overrides: str) -> tuple[Theorem, Direct]:
    certificate = verify(load_scenario("paper-verify", overrides), workers=1)
    assert certificate.theorem and certificate.direct
    return certificate.theorem, certificate.direct


def fresh_violations() -> Floats:
    """(pairs, violating samples), with the pairs in the order of a certificate's levels."""
    swarm = prepared()
    return np.hstack([
        np.array([row for robot, own in enumerate(findings) for row in own.excess[robot:]])
        for _, findings in PoolVerifiers(swarm, UsersCode(), WorkerPool(1)).evaluate_samples(2, FRESH)
    ])  # fmt: skip


def coverage() -> None:
    fresh, rows = fresh_violations(), []
    rate = fresh.shape[1] / FRESH
    for penalty in (1e-6, 1.0):
        certificates, inside = [verified(f"seed={seed}", f"verification.penalty={penalty}") for seed in range(SEEDS)], 0
        for theorem, _ in certificates:
            levels = np.array([[entry.level] for entry in theorem.levels])
            inside += theorem.lower <= (fresh > levels).any(axis=0).sum() / FRESH <= theorem.upper
        rows.append((f"Theorem 4, H = {penalty:g}", inside))
    rows.append(("Exact binomial", sum(one.lower <= rate <= one.upper for _, one in certificates)))
    least = int(binom.ppf(0.01, SEEDS, 0.9))
    print(f"Violation rate on {FRESH:,} fresh samples: {rate:.4f}")
    print_table(
        [
            "Interval, at 90% confidence",
            f"Seeds of {SEEDS} that cover the rate",
            f"At least {least}, the promise's 1% quantile",
        ],
        [(name, inside, "yes" if inside >= least else "NO") for name, inside in rows],
    )


def risk_by_rounds() -> None:
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes, samples = figure.subplots(), 20_000
    for label, (counts, settings) in CURVES.items():
        found = [verified(*settings, f"verification.samples={samples}", f"control.rounds={n}")[1] for n in counts]
        axes.plot(counts, [max(one.violations / samples, 1e-5) for one in found], marker="o", label=label)
        axes.fill_between(counts, [one.lower for one in found], [one.upper for one in found], alpha=0.25)
    axes.set_xscale("symlog", linthresh=1, linscale=0.3)
    axes.set_xticks(EVEN, [str(rounds) for rounds in EVEN])
    axes.set(
        yscale="log",
        xlabel="rounds η",
        ylabel="probability of a violation",
        title="paper-verify, with 90% binomial intervals",
    )
    axes.legend()
    figure.savefig(IMAGES / "rounds.png", dpi=100)


def bounds_time(samples: int) -> float:
    return seconds(lambda: [scenario_bounds(samples // 20, samples, 0.025) for _ in range(100)]) / 100


if __name__ == "__main__":
    coverage()
    risk_by_rounds()
    native, osqp = (lambda: seconds(verified)), (lambda: seconds(lambda: verified("control.solver=osqp")))
    compare("paper-verify, native against OSQP", native, osqp, "s", 1, repeats=3)
    compare(
        "bounds for 10 million samples, against 100", lambda: bounds_time(10**7), lambda: bounds_time(100), "ms", 1e3
    )
