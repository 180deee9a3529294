"""A sweep from its plan to its folder. Whenever it is stopped, the folder holds all that was finished."""

import contextlib
import os
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from swarmcbf.agents.system.drafts import draft_of
from swarmcbf.agents.system.interrupts import uninterrupted
from swarmcbf.coordinator.experiments.progress import progress
from swarmcbf.coordinator.experiments.sweeps.findings import SweepFindings
from swarmcbf.coordinator.experiments.sweeps.journal import JOURNAL, Journal
from swarmcbf.coordinator.experiments.sweeps.ownership import RUNS, SCENARIO, SUMMING_UP, refuse_foreign
from swarmcbf.coordinator.experiments.sweeps.plan import SweepPlan
from swarmcbf.coordinator.experiments.sweeps.spot_check import spot_check
from swarmcbf.coordinator.experiments.sweeps.tables import csv_line
from swarmcbf.coordinator.experiments.trials.trial import TrialResult
from swarmcbf.coordinator.experiments.worker_pool import WorkerPool
from swarmcbf.coordinator.records.results.folder import ResultFolder, write_together
from swarmcbf.scenarios.errors import Notify, RunError, ignore


class Sweep:
    def __init__(self, plan: SweepPlan, pool: WorkerPool, out: Path | None, overwrite: bool, warn: Notify) -> None:
        """Refuses at once what cannot work. Nothing on the disk changes yet."""
        self._plan = plan
        self._warn = warn
        self._pool = pool.able_to_run(cell.code for cell in plan.cells)
        self._files = {SCENARIO: plan.base.text} if plan.base.text else {}
        self._overwrite = overwrite
        self._journal = Journal(plan)
        goes_on = out is not None and not overwrite and os.path.isfile(out / JOURNAL)  # noqa: PTH113, it never raises
        replaced = SUMMING_UP if goes_on else (JOURNAL, RUNS, *SUMMING_UP, *self._files)
        self.folder = ResultFolder(out, plan.cells[0].settings.name, replaced, overwrite or goes_on)
        self._out = out
        self._replaces_results = out is not None and overwrite and any((out / name).exists() for name in replaced)
        plan.try_out(warn)
        if out and goes_on:
            with (out / JOURNAL).open("rb") as file:
                self._journal.take_over(file, out / JOURNAL)
                refuse_foreign(out, (RUNS, *SUMMING_UP, *self._files), plan.base.text)
                spot_check(plan, self._journal, self._pool, warn)

    @contextlib.contextmanager
    def finished(self, notify: Notify = ignore) -> Iterator[SweepFindings]:
        """Does the runs that are missing. `rows` can be read within the block."""
        plan, journal = self._plan, self._journal
        if done := len(plan) - journal.missing:
            notify(f"{done:,} of {len(plan):,} runs are in {self._out} already")
        trials = plan.trials(number for number in range(len(plan)) if not journal.has(number))
        with contextlib.ExitStack() as stack:
            advance = stack.enter_context(progress(len(plan), "runs", done, notify))
            results = stack.enter_context(contextlib.closing(self._pool.results(trials)))
            first = self._first_results(results)
            folder = self.folder.claim(self._files)
            journal.open(folder / JOURNAL)
            stack.callback(journal.close)
            self._write_runs(folder)
            with (folder / RUNS).open("ab") as runs:
                for number, result in chain(first, results):
                    with uninterrupted():
                        journal.add(number, result)
                        runs.write(csv_line(self._csv_row(number, result).values()))
                        runs.flush()
                    advance(1)
            self._write_runs(folder)
            findings = SweepFindings(plan, journal)
            for message in findings.warnings:
                self._warn(message)
            yield findings

    def _first_results(self, results: Iterator[tuple[int, TrialResult]]) -> list[tuple[int, TrialResult]]:
        """The folder is left alone until a run has ended. Earlier results give way only to one without an error."""
        first = []
        for number, result in results:
            first.append((number, result))
            if result.error is None or not self._replaces_results:
                return first
        if first:
            number, result = min(first, key=lambda numbered: numbered[0])
            raise RunError(
                f"every run raised an error, so the earlier results in {self._out} are kept. "
                f"First with {self._plan.label(number)}: {result.error}"
            )
        return first

    def sum_up(self, findings: SweepFindings) -> None:
        folder = self.folder.claim()
        if not self._overwrite:  # a sweep takes long enough for files to appear
            refuse_foreign(folder, SUMMING_UP)
        write_together(folder, findings.files(self._warn))

    def rows(self) -> list[dict[str, Any]]:
        return [self._row(number, self._journal.result(number)) for number in range(len(self._plan))]

    def _row(self, number: int, result: TrialResult) -> dict[str, Any]:
        cell, seed = self._plan.run(number)
        summary = {key: result.summary.get(key) for key in _SUMMARY_KEYS if key not in cell.values}
        return cell.values | {"seed": seed} | summary | {"error": result.error}

    def _csv_row(self, number: int, result: TrialResult) -> dict[str, Any]:
        return self._row(number, result) | {"command": self._plan.command(number)}

    def _write_runs(self, folder: Path) -> None:
        """In the order of the plan, and a row at a time."""
        with draft_of(folder / RUNS) as draft, draft.open("wb") as file:
            file.write(csv_line(self._csv_row(0, TrialResult.of_error(""))))
            for number in filter(self._journal.has, range(len(self._plan))):
                file.write(csv_line(self._csv_row(number, self._journal.result(number)).values()))


_SUMMARY_KEYS = list(TrialResult.of_error("").summary)
