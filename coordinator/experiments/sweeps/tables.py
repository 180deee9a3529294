"""A sweep's tables: as CSV, and in words."""

import csv
import io
import math
from collections.abc import Iterable
from typing import Any

import msgspec

from swarmcbf.coordinator.experiments.sweeps.plan import text_of
from swarmcbf.coordinator.experiments.sweeps.statistics import CONFIDENCE, Tally
from swarmcbf.scenarios.errors import printable, shortened

FORMULA_STARTS = "=+-@"
HOW_TO_READ = (
    f"Rates have exact {CONFIDENCE:.0%} intervals. Times and gaps are medians with their quartiles, "
    "and times are of the runs that succeeded."
)


def csv_line(values: Iterable[object]) -> bytes:
    csv.writer(line := io.StringIO(), lineterminator="\n").writerow(map(_csv_cell, values))
    return line.getvalue().encode(errors="replace")


def _csv_cell(value: object) -> object:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, list | tuple | dict):
        return msgspec.json.encode(value).decode()
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(tuple(FORMULA_STARTS)) else text


def table_csv(tallies: list[Tally]) -> bytes:
    return b"".join([csv_line(tallies[0].row), *(csv_line(tally.row.values()) for tally in tallies)])


def table_in_words(tallies: list[Tally]) -> list[list[str]]:
    """The headings, and a row for each cell."""
    counts = [name for name in ("errors", "complaints") if any(tally.row[name] for tally in tallies)]
    rows = [[*tallies[0].cell.values, "success", "contact", "time (s)", "least gap (m)", *counts]]
    for tally in tallies:
        row = tally.row
        rates = [_rate(row, name) for name in ("success", "contact")]
        spreads = [_spread(row, name) for name in ("time", "min_clearance")]
        rows.append([*map(text_of, tally.cell.values.values()), *rates, *spreads, *(str(row[name]) for name in counts)])
    return [[printable(shortened(text, 60)) for text in row] for row in rows]


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _rate(row: dict[str, Any], name: str) -> str:
    lower, upper = math.floor(100 * row[f"{name}.lower"]), math.ceil(100 * row[f"{name}.upper"])
    return f"{row[f'{name}.count']}/{row['runs']} ({lower} to {upper}%)"


def _spread(row: dict[str, Any], name: str) -> str:
    if row[f"{name}.median"] is None:
        return "none"
    median, low, high = (float(format(row[f"{name}.{part}"], ".3g")) for part in ("median", "q25", "q75"))
    return f"{median:g} ({low:g} to {high:g})"
