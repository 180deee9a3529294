"""What a finished sweep has found, for the terminal and for report.html."""

from dataclasses import dataclass
from typing import Any

from swarmcbf.coordinator.experiments.sweeps.journal import Journal
from swarmcbf.coordinator.experiments.sweeps.ownership import PAGE, TABLE
from swarmcbf.coordinator.experiments.sweeps.plan import SweepPlan
from swarmcbf.coordinator.experiments.sweeps.statistics import Tally
from swarmcbf.coordinator.experiments.sweeps.tables import HOW_TO_READ, aligned, table_csv, table_in_words
from swarmcbf.coordinator.experiments.trials.trial import TrialResult
from swarmcbf.coordinator.pages.report.drawing import default_style, optional_picture
from swarmcbf.coordinator.pages.templates import rendered
from swarmcbf.scenarios.errors import Notify, name_some, printable

MOST_FAILURES = 50


@dataclass(frozen=True)
class FailedRun:
    label: str
    why: str
    command: str


class SweepFindings:
    def __init__(self, plan: SweepPlan, journal: Journal) -> None:
        self._plan = plan
        self.failures: list[FailedRun] = []
        self._first_error = self._first_complaint = ""
        self._other_versions = journal.other_versions()
        self.tallies = [
            Tally(cell, (self._noted(number, journal.result(number)) for number in plan.runs_of(k)))
            for k, cell in enumerate(plan.cells)
        ]
        self.errors = sum(tally.errors for tally in self.tallies)

    def _noted(self, number: int, result: TrialResult) -> TrialResult:
        label = self._plan.label(number)
        if result.error and not self._first_error:
            self._first_error = f"with {label}: {result.error}"
        if result.summary.get("complaints") and not self._first_complaint:
            self._first_complaint = f"with {label}, at {result.summary['complaints'][0]}"
        if not result.summary["success"] and len(self.failures) < MOST_FAILURES:
            self.failures.append(FailedRun(label, result.error or _why(result.summary), self._plan.command(number)))
        return result

    @property
    def warnings(self) -> list[str]:
        found = []
        if alike := [tally.cell.label for tally in self.tallies if tally.seeds_change_nothing]:
            where = "" if len(alike) == len(self.tallies) else f" with {name_some(f'({one})' for one in alike)}"
            found.append(
                f"the seeds change nothing{printable(where)}: they all give the same run, so the intervals mean "
                'nothing. Use [generate] with kind = "random", [errors] or random [faults]'
            )
        if self.errors:
            found.append(f"{self.errors:,} run(s) raised an error and count as failed, first {self._first_error}")
        if self._first_complaint:
            found.append(self._first_complaint)
        if self._other_versions:
            found.append(
                f"some runs were made by swarmcbf {printable(name_some(sorted(self._other_versions)))}, and this "
                "version may move the robots otherwise. --overwrite does them again"
            )
        return found

    @property
    def headline(self) -> str:
        plan, successes = self._plan, sum(tally.row["success.count"] for tally in self.tallies)
        contacts = sum(tally.contacts for tally in self.tallies)
        runs = "runs on board" if plan.onboard else "runs"
        return (
            f"{len(plan):,} {runs}, with {len(plan.seeds):,} seed(s) for each setting: "
            f"{successes:,} succeeded, and {contacts:,} had contact."
        )

    def in_words(self) -> str:
        lines = [self.headline, "", aligned(table_in_words(self.tallies)), "", HOW_TO_READ]
        command = self.failures[0].command if self.failures else self._plan.command(0)
        if command:
            which = "the first that failed" if self.failures else "the first"
            lines += [f"runs.csv has a command that repeats each run alone. For {which}:", f"  {printable(command)}"]
        return "\n".join(lines)

    def files(self, warn: Notify) -> dict[str, bytes]:
        plots, labels = dict[str, bytes](), dict[str, str]()
        with optional_picture("the plots", warn), default_style():
            from swarmcbf.coordinator.experiments.sweeps.plots import LABELS, plot_files  # matplotlib is slow to load

            plots, labels = plot_files(self.tallies), LABELS
        page = rendered(
            __package__,
            "report.html",
            name=self._plan.cells[0].settings.name,
            headline=self.headline,
            warnings=[sentence[0].upper() + sentence[1:] + "." for sentence in self.warnings],
            table=table_in_words(self.tallies),
            how_to_read=HOW_TO_READ,
            pictures={label: plots[f"{name}.png"] for name, label in labels.items()},
            failures=self.failures,
        )
        return plots | {TABLE: table_csv(self.tallies), PAGE: page.encode(errors="replace")}


def _why(summary: dict[str, Any]) -> str:
    counts = {
        "pair(s) collided": summary["collisions"],
        "did not arrive": len(summary["not_arrived"]),
        "strayed": len(summary["strayed"]),
        "mover(s) broke their max_speed": len(summary["movers_too_fast"]),
        "group(s) broke their constraint": len(summary["broken_groups"]),
    }
    causes = [f"{count} {words}" for words, count in counts.items() if count]
    return "; ".join(causes) or f"it ended as {summary['ending']}"
