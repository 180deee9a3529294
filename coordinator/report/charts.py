"""Charts of a run over time, and of one step over its rounds."""

import numpy as np
from matplotlib.figure import Figure

from swarmcbf.coordinator.report.film import Film
from swarmcbf.coordinator.report.stage import robot_colours
from swarmcbf.protocol.records import RobotRecord

NAMED_UP_TO = 12  # lines in a legend


def slack(film: Film) -> Figure:
    figure = Figure(figsize=(11, 3), layout="constrained")
    times, rho = [frame.time for frame in film.frames], np.array([frame.rho for frame in film.frames])
    for axes, values, name in zip(figure.subplots(1, 2, sharey=True), rho.T, ("first", "last"), strict=True):
        axes.plot(times, values)
        axes.set(xlabel="t (s)", ylabel=r"$\rho_\mathrm{sum}$", title=f"Slack after the {name} round")
    return figure


def clearance(film: Film) -> Figure:
    figure = Figure(figsize=(11, 2.8), layout="constrained")
    axes, margin = figure.subplots(), film.swarm.scenario.barrier.margin
    axes.plot([frame.time for frame in film.frames], [frame.clearance for frame in film.frames])
    axes.axhline(margin, color="grey", linestyle=":", label="margin")
    axes.axhline(0, color="tab:red", linewidth=1, label="contact")
    axes.set(xlabel="t (s)", ylabel="m", title="Least clearance between robots, at the samples")
    axes.legend()
    return figure


def rounds(record: RobotRecord, ids: tuple[str, ...]) -> Figure | None:
    """One robot's λ and μ on each of its links, or None if it traded neither."""
    kinds = [kind for kind in ("lambda", "mu") if any(turn.kind == kind for turn in record.turns)]
    if not kinds:
        return None
    figure, colours = Figure(figsize=(11, 3.4), layout="constrained"), robot_colours(len(ids))
    for axes, kind in zip(figure.subplots(1, len(kinds), squeeze=False)[0], kinds, strict=True):
        turns = [turn for turn in record.turns if turn.kind == kind]
        peers, numbers = turns[0].peers, [turn.round for turn in turns]
        sent, received = (
            np.array([(turn.sent, turn.received) for turn in turns])
            .reshape(len(turns), 2, len(peers), -1)[..., 0]
            .swapaxes(0, 1)
        )
        for wire, peer in enumerate(peers):
            axes.plot(numbers, sent[:, wire], color=colours[peer], label=f"with {ids[peer]}")
            axes.plot(numbers, received[:, wire], color=colours[peer], linestyle="--", linewidth=0.8)
        axes.set(xlabel="round", ylabel={"lambda": "λ", "mu": "μ"}[kind])
    if len(peers) <= NAMED_UP_TO:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8)
    title = f"Robot {ids[record.robot]} in step {record.step}: sent (solid) and received (dashed)"
    figure.suptitle(title, parse_math=False)
    return figure
