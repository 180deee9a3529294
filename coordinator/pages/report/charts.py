"""Charts of a run over time, and of one step over its rounds."""

from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure

from swarmcbf.coordinator.pages.report.frame_log import FrameLog
from swarmcbf.coordinator.pages.report.world_plots import robot_colours
from swarmcbf.protocol.trace.records import RobotRecord
from swarmcbf.scenarios.arrays import Floats

NO_SLACK = 1e-9
NAMED_UP_TO = 12  # lines in a legend


def slack(frame_log: FrameLog) -> Figure | None:
    """The paper's method always has it. The others have it where there was any, and one panel if that is all."""
    times, rho = [frame.time for frame in frame_log.frames], np.array([frame.rho for frame in frame_log.frames])
    titles = ["Cost of the slack before the rounds", "Cost of the slack after the rounds"]
    if frame_log.swarm.scenario.control.method != "primal":
        if not (rho > NO_SLACK).any():
            return None
        titles = ["Cost of the slack"] if np.array_equal(rho[:, 0], rho[:, 1], equal_nan=True) else titles
    figure = Figure(figsize=(11, 3), layout="constrained")
    (panels,) = figure.subplots(1, len(titles), squeeze=False)
    for axes, values, title in zip(panels, rho.T, titles, strict=False):
        axes.plot(times, values)
        axes.set(xlabel="t (s)", ylabel=r"$\rho_\mathrm{sum}$", title=title)
    return figure


def clearance(frame_log: FrameLog) -> Figure | None:
    """None if no two robots ever saw each other."""
    if (least := min(frame.clearance for frame in frame_log.frames)) == np.inf:
        return None
    figure = Figure(figsize=(11, 2.8), layout="constrained")
    axes, margin = figure.subplots(), frame_log.swarm.scenario.barrier.margin
    axes.plot([frame.time for frame in frame_log.frames], [frame.clearance for frame in frame_log.frames])
    axes.axhline(margin, color="grey", linestyle=":", label="margin")
    axes.axhline(0, color="tab:red", linewidth=1, label="contact")
    axes.set(xlabel="t (s)", ylabel="m", title="Least clearance between robots, at the samples")
    axes.set_ylim(top=min(axes.get_ylim()[1], max(3 * least, 0) + 4 * frame_log.swarm.bodies.radius.max()))
    axes.set_ylim(bottom=min(least, 0) - axes.get_ylim()[1] / 20)
    axes.legend()
    return figure


def tracking(frame_log: FrameLog) -> Figure | None:
    """In metres where all robots have one bound, and otherwise as a share of each one's own."""
    if not frame_log.steered.trackers:
        return None
    bounds, frames = frame_log.steered.tracking_bounds, frame_log.frames
    scale, unit = (bounds[0], "m") if bounds.min() == bounds.max() else (1.0, "share of the bound")
    figure = Figure(figsize=(11, 2.8), layout="constrained")
    axes, times = figure.subplots(), [frame.time for frame in frames]
    axes.plot(times, [scale * frame.tracking_error for frame in frames], label="largest error")
    axes.axhline(scale, color="tab:red", linewidth=1, label="allowed")
    if any(strayed := [frame.strayed.any() for frame in frames]):
        shade = {"color": "tab:orange", "alpha": 0.2, "linewidth": 0, "transform": axes.get_xaxis_transform()}
        axes.fill_between(times, 0, 1, where=strayed, step="post", label="a robot has strayed", **shade)  # type: ignore[arg-type]
    axes.set(xlabel="t (s)", ylabel=unit, ylim=(0, None), title="Distance of the bodies from their references")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def rounds(record: RobotRecord, ids: tuple[str, ...]) -> Figure | None:
    """One robot's λ and μ on each of its links, or None if it traded neither."""
    kinds = [kind for kind in ("lambda", "mu") if any(turn.kind == kind for turn in record.turns)]
    if not kinds:
        return None
    figure, colours = Figure(figsize=(11, 3.4), layout="constrained"), robot_colours(len(ids))
    for axes, kind in zip(figure.subplots(1, len(kinds), squeeze=False)[0], kinds, strict=True):
        series = _series(record, kind)
        for peer, (numbers, sent, received) in series.items():
            axes.plot(numbers, sent, color=colours[peer], marker=".", markersize=3, label=f"with {ids[peer]}")
            axes.plot(numbers, received, color=colours[peer], linestyle="--", linewidth=0.8)
        axes.locator_params(axis="x", integer=True)
        axes.set(xlabel="round", ylabel={"lambda": "λ", "mu": "μ"}[kind])
    if 0 < len(series) <= NAMED_UP_TO:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8)
    title = f"Robot {ids[record.robot]} in step {record.step}: sent (solid) and received (dashed)"
    figure.suptitle(title, parse_math=False)
    return figure


def _series(record: RobotRecord, kind: str) -> dict[int, Floats]:
    """For each neighbour, the rounds and the values sent and received on the last wire to it."""
    points = defaultdict(list)
    for turn in (turn for turn in record.turns if turn.kind == kind):
        width = len(turn.sent) // len(turn.peers)
        for peer, wire in {peer: wire for wire, peer in enumerate(turn.peers) if peer not in turn.silent}.items():
            points[peer].append((turn.round, turn.sent[wire * width], turn.received[wire * width]))
    return {peer: np.array(rows).T for peer, rows in points.items()}
