"""A sweep from its plan to its folder. Whenever it is stopped, the folder holds all that was finished."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from swarmcbf.agents.interrupts import uninterrupted
from swarmcbf.coordinator.results.folder import ResultFolder, write_together
from swarmcbf.coordinator.sweeps.findings import Findings
from swarmcbf.coordinator.sweeps.journal import JOURNAL, Journal
from swarmcbf.coordinator.sweeps.plan import Plan
from swarmcbf.coordinator.sweeps.tables import csv_line
from swarmcbf.coordinator.trials.crew import Crew
from swarmcbf.coordinator.trials.trial import Result
from swarmcbf.scenarios.errors import Notify

RUNS, SCENARIO = "runs.csv", "swept.toml"
_PLOTS = (f"{name}.{kind}" for name in ("success", "contact", "time", "min_clearance") for kind in ("png", "pdf"))
SUMMING_UP = ("table.csv", "report.html", *_PLOTS)


class Sweep:
    def __init__(self, plan: Plan, crew: Crew, out: Path | None, overwrite: bool, warn: Notify) -> None:
        """Refuses at once what cannot work. Nothing on the disk changes yet."""
        self._plan = plan
        self._warn = warn
        self._crew = crew.checked(cell.code for cell in plan.cells)
        self.journal = Journal(plan)
        goes_on = out is not None and not overwrite and os.path.isfile(out / JOURNAL)  # noqa: PTH113, it never raises
        replaced = SUMMING_UP if goes_on else (JOURNAL, RUNS, *SUMMING_UP)
        self.folder = ResultFolder(out, plan.cells[0].settings.name, replaced, overwrite or goes_on)
        plan.try_out(warn)
        if out and goes_on:
            self.journal.take_over(out / JOURNAL)

    @contextlib.contextmanager
    def finished(self, advance: Callable[[int], object], files: dict[str, bytes] | None = None) -> Iterator[Findings]:
        """Does the runs that are missing. `rows` can be read within the block."""
        plan, journal, folder = self._plan, self.journal, self.folder.claim(files)
        journal.open(folder / JOURNAL)
        with contextlib.closing(journal):
            self._write_runs(folder)
            trials = ((number, plan.trial(number)) for number in range(len(plan)) if not journal.has(number))
            results = self._crew.results(trials, journal.missing)
            with (folder / RUNS).open("ab") as runs, contextlib.closing(results):
                for number, result in results:
                    with uninterrupted():
                        journal.add(number, result)
                        runs.write(csv_line(self._csv_row(number, result).values()))
                        runs.flush()
                    advance(1)
            self._write_runs(folder)
            findings = Findings(plan, journal)
            for message in findings.warnings:
                self._warn(message)
            yield findings

    def sum_up(self, findings: Findings) -> None:
        write_together(self.folder.claim(), findings.files(self._warn))

    def rows(self) -> list[dict[str, Any]]:
        return [self._row(number, self.journal.result(number)) for number in range(len(self._plan))]

    def _row(self, number: int, result: Result) -> dict[str, Any]:
        cell, seed = self._plan.run(number)
        summary = {key: result.summary.get(key) for key in _SUMMARY_KEYS if key not in cell.values}
        return cell.values | {"seed": seed} | summary | {"error": result.error}

    def _csv_row(self, number: int, result: Result) -> dict[str, Any]:
        return self._row(number, result) | {"command": self._plan.command(number)}

    def _write_runs(self, folder: Path) -> None:
        """In the order of the plan, and a row at a time."""
        draft = folder / f".{RUNS}.{os.getpid()}"
        try:
            with draft.open("wb") as file:
                file.write(csv_line(self._csv_row(0, Result.of_error(""))))
                for number in filter(self.journal.has, range(len(self._plan))):
                    file.write(csv_line(self._csv_row(number, self.journal.result(number)).values()))
            draft.replace(folder / RUNS)
        finally:
            draft.unlink(missing_ok=True)


_SUMMARY_KEYS = list(Result.of_error("").summary)
