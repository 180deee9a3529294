"""Sweeps and certificates from Python."""

import contextlib
import os
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from swarmcbf.agents.navigation.users_controller import Controller
from swarmcbf.coordinator.experiments.sweeps.ownership import SCENARIO
from swarmcbf.coordinator.experiments.sweeps.plan import Base, SweepPlan
from swarmcbf.coordinator.experiments.sweeps.running import Sweep
from swarmcbf.coordinator.experiments.verification.certificate import Certificate
from swarmcbf.coordinator.experiments.verification.instants import certify_instants
from swarmcbf.coordinator.experiments.verification.missions import certify_missions, refuse_for_missions
from swarmcbf.coordinator.experiments.worker_pool import WorkerPool
from swarmcbf.scenarios.errors import whole_number
from swarmcbf.scenarios.files.loading import rechecked, reopened, tables_of
from swarmcbf.scenarios.files.toml_text import tables_text
from swarmcbf.scenarios.schema import Scenario
from swarmcbf.whole_runs import folder_path


def sweep(
    scenario: Scenario | str | Path,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] = 10,
    *,
    controller: Controller | str | None = None,
    workers: int | None = None,
    out: str | Path | None = None,
    scheduler: str | None = None,
    onboard: bool = False,
    overwrite: bool = False,
) -> list[dict[str, Any]]:
    """Runs every combination of the values in `vary` with every seed, on all cores.

    Each run gives a flat dict: the varied keys, `seed`, all of `Summary.as_dict()`, and `error`, which is None unless
    the run raised. With `out` it writes what `swarmcbf sweep` writes, and goes on from the runs that are there.
    Raises InputError, before anything runs, for a key or a value that no scenario could have.
    Raises RunError, and keeps the earlier results, if with `overwrite` every run raises an error.

    >>> scenario = swarmcbf.build_scenario({"dt": 0.1, "generate": {"robots": 2}})
    >>> rows = swarmcbf.sweep(scenario, {"control.method": ["primal", "admm"]}, seeds=2, workers=1)
    >>> [(row["control.method"], row["seed"], row["success"]) for row in rows[:3]]
    [('primal', 0, True), ('primal', 1, True), ('admm', 0, True)]
    """
    out = folder_path(out)
    if isinstance(scenario, str | os.PathLike):
        base = Base.of_file(os.fsdecode(scenario))
    else:
        tables, path = reopened(tables_of(scenario)), (out or Path()) / SCENARIO
        base = Base(tables, Path(), [str(path)], tables_text(tables).encode(errors="replace"))
    plan = SweepPlan(base, {} if vary is None else vary, seeds, controller, onboard)
    with contextlib.ExitStack() as stack:
        folder = out or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="swarmcbf-")))
        job = Sweep(plan, WorkerPool(workers, scheduler), folder, overwrite, warnings.warn)
        findings = stack.enter_context(job.finished())
        if out:
            job.sum_up(findings)
        return job.rows()


def verify(
    scenario: Scenario,
    *,
    samples: int | None = None,
    controller: Controller | str | None = None,
    engine: str = "inline",
    workers: int | None = None,
    missions: int | None = None,
    onboard: bool = False,
    scheduler: str | None = None,
) -> Certificate:
    """Certifies the scenario's controller, or your own: at sampled instants, or with `missions` over whole runs.

    A `controller` takes the states, (robots, state), and gives the inputs, (robots, input).
    Raises InputError for a scenario that cannot be verified, and RunError if the workers fail.

    >>> swarmcbf.verify(swarmcbf.load_scenario("paper-verify"), samples=100).samples
    100
    """
    asked = {
        "verification.samples": samples,
        "verification.missions": None if missions is None else whole_number("missions", missions, 1, 1_000_000),
        "verification.onboard": onboard or None,
    }
    scenario = rechecked(scenario, {key: value for key, value in asked.items() if value is not None})
    pool = WorkerPool(workers, scheduler)
    if scenario.verification.missions:
        refuse_for_missions({"samples": samples is not None, f"the engine {engine}": engine != "inline"})
        return certify_missions(scenario, controller, pool, warnings.warn)
    return certify_instants(scenario, controller, pool, engine, warnings.warn)
