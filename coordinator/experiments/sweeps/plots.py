"""A sweep's plots, each as wide as a column of a paper."""

import io
import math
from collections import defaultdict
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from swarmcbf.coordinator.experiments.sweeps.plan import text_of
from swarmcbf.coordinator.experiments.sweeps.statistics import Tally
from swarmcbf.scenarios.errors import printable, shortened

LABELS = {
    "success": "Runs that succeed (%)",
    "contact": "Runs with contact (%)",
    "time": "Time to finish (s)",
    "min_clearance": "Least gap (m)",
}
# Okabe and Ito's colours, which colour-blind readers can tell apart. The markers do that in print.
COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"
MARKERS = "osD^vP"
FORMATS: dict[str, dict[str, Any]] = {"png": {"dpi": 300}, "pdf": {"metadata": {"CreationDate": None}}}
STYLE: Any = {"font.size": 8, "text.parse_math": False, "pdf.fonttype": 42, "axes.formatter.useoffset": False}
WIDTH, HEIGHT, LEGEND_ROW, FAILURE_ROW = 3.5, 2.3, 0.16, 0.11  # inches
MOST_DOTS, MOST_TICKS, MOST_IN_LEGEND = 200, 10, 24


def plot_files(tallies: list[Tally]) -> dict[str, bytes]:
    files = {}
    with matplotlib.rc_context(STYLE):
        layout = _Layout(tallies)
        for name in LABELS:
            figure = layout.figure(name)
            for suffix, options in FORMATS.items():
                figure.savefig(content := io.BytesIO(), format=suffix, **options)
                files[f"{name}.{suffix}"] = content.getvalue()
    return files


def _shown(value: object) -> str:
    return printable(shortened(text_of(value), 40))


def _evenness(ticks: Any) -> float:
    return float(np.diff(ticks).min() / np.diff(ticks).max()) if len(ticks) > 1 else 1.0


class _Layout:
    """One varied key runs along the axis: one of numbers, if there is any. The others make the series."""

    def __init__(self, tallies: list[Tally]) -> None:
        cells = [tally.cell.values for tally in tallies]
        values = {key: {text_of(cell[key]): cell[key] for cell in cells} for key in cells[0]}
        numeric = {key for key, own in values.items() if all(type(one) in (int, float) for one in own.values())}
        self._key = max(values, key=lambda key: (len(values[key]) > 1, key in numeric, len(values[key])), default="")
        self._is_numeric = self._key in numeric
        along = values.get(self._key, {"all runs": 0})
        self._ticks = {text: value if self._is_numeric else k for k, (text, value) in enumerate(along.items())}
        ticks = np.unique(list(self._ticks.values()))
        self._is_log = self._is_numeric and ticks[0] > 0 and _evenness(np.log(ticks)) > 2 * _evenness(ticks)
        others = [key for key in values if key != self._key and len(values[key]) > 1]
        self._legend_title = ", ".join(map(_shown, others))
        self._series: defaultdict[tuple[str, ...], list[Tally]] = defaultdict(list)
        for tally in sorted(tallies, key=self._place):
            self._series[tuple(text_of(tally.cell.values[key]) for key in others)].append(tally)

    def _place(self, tally: Tally) -> float:
        return float(self._ticks[text_of(tally.cell.values.get(self._key, "all runs"))])

    def _dodged(self, tallies: list[Tally], series: int) -> Any:
        """Side by side, so that equal values do not hide each other."""
        forth, back = (np.log, np.exp) if self._is_log else (np.array, np.array)
        ticks = forth(np.unique(list(self._ticks.values())))
        room = min(np.diff(ticks).min(), np.ptp(ticks) / 4) if self._is_numeric and len(ticks) > 1 else 1.0
        places, count = list(map(self._place, tallies)), len(self._series)
        return back(forth(places) + room * min(0.14, 0.6 / count) * (series - (count - 1) / 2))

    def figure(self, name: str) -> Figure:
        labels = [", ".join(map(_shown, values)) for values in self._series][:MOST_IN_LEGEND]
        columns = max(1, min(len(labels), 52 // (max(map(len, labels)) + 8)))
        legend_rows = 1 + math.ceil(len(labels) / columns) if len(labels) > 1 else 0
        failing = self._series_with_failures() if name == "time" else {}
        height = HEIGHT + LEGEND_ROW * legend_rows + FAILURE_ROW * len(failing)
        figure = Figure(figsize=(WIDTH, height), layout="constrained")
        axes = figure.subplots()
        handles = [self._draw(axes, name, number, own) for number, own in enumerate(self._series.values())]
        self._label_axes(axes, name)
        self._count_failures(axes, failing)
        if name == "time" and not any(len(one.samples[name]) for own in self._series.values() for one in own):
            axes.text(0.5, 0.5, "No run succeeded", transform=axes.transAxes, ha="center", va="center")
            axes.set_yticks([])
        if legend_rows:
            options = {"title": self._legend_title, "ncols": columns, "frameon": False, "borderpad": 0}
            legend = figure.legend(handles[: len(labels)], ["."] * len(labels), loc="outside upper center", **options)
            for text, label in zip(legend.get_texts(), labels, strict=True):
                text.set_text(label)  # a legend would leave out a label that begins with "_"
        return figure

    def _draw(self, axes: Axes, name: str, series: int, tallies: list[Tally]) -> Any:
        colour, x = COLOURS[series % len(COLOURS)], self._dodged(tallies, series)
        is_rate = name in ("success", "contact")
        parts = ("lower", "rate", "upper") if is_rate else ("q25", "median", "q75")
        rows = [[tally.row[f"{name}.{part}"] for tally in tallies] for part in parts]
        low, middle, high = np.array(rows, dtype=np.float64) * (100 if is_rate else 1)
        axes.update_datalim([(place, 0) for place in x], updatey=False)  # also the settings that have no value
        if not is_rate:
            faint: Any = {"color": colour, "markersize": 3, "alpha": 0.3, "markeredgewidth": 0}
            for place, tally in zip(x, tallies, strict=True):
                dots = tally.samples[name][:MOST_DOTS]
                axes.plot(np.full(len(dots), place), dots, ".", **faint)
        style: Any = {"color": colour, "marker": MARKERS[series % len(MARKERS)], "markersize": 4, "linewidth": 1}
        bars = np.abs([middle - low, high - middle])
        return axes.errorbar(x, middle, bars, capsize=2, linestyle="-" if self._is_numeric else "none", **style)

    def _series_with_failures(self) -> dict[int, list[Tally]]:
        shown = enumerate(list(self._series.values())[:MOST_IN_LEGEND])
        return {series: tallies for series, tallies in shown if any(tally.failures for tally in tallies)}

    def _count_failures(self, axes: Axes, failing: dict[int, list[Tally]]) -> None:
        """A row above the plot for each series. Failed runs have no time, so giving up often would look quick."""
        above_the_data = "data", "axes fraction"
        for row, (series, tallies) in enumerate(reversed(failing.items())):
            style: Any = {"color": COLOURS[series % len(COLOURS)], "fontsize": 6, "textcoords": "offset points"}
            rise = 3 + 72 * FAILURE_ROW * row
            axes.annotate("failed:", (0, 1), (-3, rise), xycoords="axes fraction", ha="right", **style)
            for x, tally in zip(self._dodged(tallies, series), tallies, strict=True):
                if tally.failures:
                    axes.annotate(str(tally.failures), (x, 1), (0, rise), above_the_data, ha="center", **style)

    def _label_axes(self, axes: Axes, name: str) -> None:
        axes.set(xlabel=_shown(self._key), ylabel=LABELS[name], xscale="log" if self._is_log else "linear")
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", linewidth=0.4, alpha=0.5)
        axes.minorticks_off()
        ticks = sorted(self._ticks.items(), key=lambda tick: tick[1])
        ticks = ticks[:: math.ceil(len(ticks) / MOST_TICKS)] if self._is_numeric else ticks
        texts = [_shown(text) for text, _ in ticks]
        slant: Any = {"rotation": 30, "ha": "right"} if len(texts) * max(map(len, texts)) > 44 else {}
        axes.set_xticks([place for _, place in ticks], texts, **slant)
        if not self._is_numeric:
            axes.set_xlim(-0.5, len(ticks) - 0.5)
        if name in ("success", "contact"):
            axes.set_ylim(-4, 104)
        elif name == "min_clearance":
            axes.axhline(0, color="black", linewidth=0.6, linestyle=":")
