"""What the runs of one cell come to."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from swarmcbf.coordinator.experiments.sweeps.plan import Cell
from swarmcbf.coordinator.experiments.trials.trial import TrialResult
from swarmcbf.coordinator.experiments.verification.bounds import binomial_bounds, contact_bounds

CONFIDENCE = 0.95  # of each interval on its own
QUANTILES = {"min": 0.0, "q25": 0.25, "median": 0.5, "q75": 0.75, "max": 1.0}


class Tally:
    """Times are those of the runs that succeeded, since the others end whenever they are given up."""

    def __init__(self, cell: Cell, results: Iterable[TrialResult]) -> None:
        self.cell = cell
        self.runs = self.errors = self.contacts = self.complaints = self._unknown = 0
        times, gaps, checksums = [], [], set[int]()
        for result in results:
            self.runs += 1
            self.errors += result.error is not None
            self.contacts += result.has_contact
            self._unknown += result.error is not None and not result.has_contact
            self.complaints += bool(result.summary["complaints"])
            if result.summary["success"]:
                times.append(result.summary["time"])
            if (gap := result.summary["min_clearance"]) is not None:
                gaps.append(gap)
            if len(checksums) < 2:
                checksums.add(result.checksum)
        self.samples = {"time": np.array(times), "min_clearance": np.array(gaps)}
        self.failures = self.runs - len(times)
        self.seeds_change_nothing = self.runs > 1 and len(checksums) == 1 and not self.errors
        self.row = self._row()

    def _row(self) -> dict[str, Any]:
        """Of table.csv."""
        runs, successes = self.runs, len(self.samples["time"])
        row = self.cell.values | {"runs": runs, "errors": self.errors, "complaints": self.complaints}
        for name, count, (lower, upper) in (
            ("success", successes, binomial_bounds(successes, runs, 1 - CONFIDENCE)),
            ("contact", self.contacts, contact_bounds(self.contacts, self._unknown, runs, 1 - CONFIDENCE)),
        ):
            row |= {
                f"{name}.count": count,
                f"{name}.rate": count / runs,
                f"{name}.lower": lower,
                f"{name}.upper": upper,
            }
        for name, values in self.samples.items():
            row[f"{name}.mean"] = float(values.mean()) if len(values) else None
            row[f"{name}.std"] = float(values.std(ddof=1)) if len(values) > 1 else None
            for label, share in QUANTILES.items():
                row[f"{name}.{label}"] = float(np.quantile(values, share)) if len(values) else None
        return row | {"seeds_change_nothing": self.seeds_change_nothing}
