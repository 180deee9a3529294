"""The picture of the robots' paths."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure

from swarmcbf.coordinator.report.film import Film


def draw_paths(film: Film, path: Path) -> None:
    swarm, positions = film.swarm, np.array(film.positions)
    figure = Figure(figsize=(6, 6), layout="constrained")
    axes = figure.subplots()
    colours = colormaps["tab10"](np.arange(swarm.size) % 10)
    axes.add_collection(LineCollection(list(positions.swapaxes(0, 1)), colors=colours))
    size = 2 * swarm.bodies.radius
    axes.add_collection(
        EllipseCollection(
            size,
            size,
            0,
            units="xy",
            offsets=positions[-1],
            offset_transform=axes.transData,
            color=colours,
            alpha=0.6,
        )
    )
    axes.scatter(*swarm.goals.T, marker="x", color="black")
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.margins(0.1)
    axes.set_title(swarm.scenario.name, parse_math=False)
    figure.savefig(path, dpi=110)
