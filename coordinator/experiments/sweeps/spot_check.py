"""Repeats stored runs of a user's code. Only that notices a change in what the code reads or imports."""

from collections.abc import Iterable

from swarmcbf.coordinator.experiments.sweeps.journal import START_AFRESH, Journal
from swarmcbf.coordinator.experiments.sweeps.plan import SweepPlan
from swarmcbf.coordinator.experiments.trials.trial import TrialResult
from swarmcbf.coordinator.experiments.trials.users_code import UsersCode
from swarmcbf.coordinator.experiments.worker_pool import WorkerPool
from swarmcbf.scenarios.errors import InputError, Notify

COMPARED = "success", "messages", "violated_steps"  # which can change while the motion does not


def spot_check(plan: SweepPlan, journal: Journal, pool: WorkerPool, warn: Notify) -> None:
    """Refuses if the code has changed. Code that never repeats a run cannot be checked, so its runs are done again."""
    cells = [plan.runs_of(place) for place, cell in enumerate(plan.cells) if cell.code != UsersCode()]
    if journal.modules_have_changed:  # a change of code may show in a single run
        numbers = [number for runs in cells for number in filter(journal.has, runs)]
    else:
        numbers = [number for runs in cells for number in sorted(_telling_runs(journal, runs))]
    suspects = _differing(plan, journal, pool, numbers)
    for number, again in sorted(pool.results(plan.trials(suspects))):
        if error := suspects[number].error or again.error:
            raise InputError(f"the stored run with {plan.label(number)} now fails: {error}. {START_AFRESH}")
        if _alike(suspects[number], again):
            raise InputError(
                f"the stored run with {plan.label(number)} now goes otherwise: your code has changed, or something "
                f"that it reads or imports, or the version of swarmcbf. {START_AFRESH}"
            )
        journal.forget(plan.runs_of(number // len(plan.seeds)))
    if suspects:
        warn(
            f"the run with {plan.label(min(suspects))} goes otherwise each time, so the stored runs of "
            f"{len(suspects):,} setting(s) cannot be checked, and are done again. "
            "To keep them next time, let your code draw its random numbers from scenario.seed"
        )


def _differing(plan: SweepPlan, journal: Journal, pool: WorkerPool, numbers: list[int]) -> dict[int, TrialResult]:
    """For each cell, one of these runs that does not go as it is stored, if there is any."""
    by_cell: dict[int, tuple[int, TrialResult]] = {}
    undecided = (number for number in numbers if number // len(plan.seeds) not in by_cell)
    for number, result in pool.results(plan.trials(undecided)):
        if not _alike(result, journal.result(number)):
            by_cell.setdefault(number // len(plan.seeds), (number, result))
    return dict(by_cell.values())


def _telling_runs(journal: Journal, runs: Iterable[int]) -> set[int]:
    """The last run of each outcome, and the one with the least gap."""
    last, gaps = {}, {}
    for number in filter(journal.has, runs):
        result = journal.result(number)
        last[result.summary["success"], result.has_contact] = number
        if (gap := result.summary["min_clearance"]) is not None:
            gaps[number] = gap
    return {*last.values(), *sorted(gaps, key=gaps.__getitem__)[:1]}


def _alike(one: TrialResult, other: TrialResult) -> bool:
    return one.checksum == other.checksum and all(one.summary[key] == other.summary[key] for key in COMPARED)
