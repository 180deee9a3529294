"""Pictures of the robots in their world: paths, snapshots and the animation."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from PIL import Image

from swarmcbf.coordinator.report.drawing import COLOURS
from swarmcbf.coordinator.report.frames import FrameLog
from swarmcbf.scenarios.arrays import Floats

LABELLED_UP_TO = 20  # robots
ANIMATION_FRAMES = 80


def robot_colours(count: int) -> Floats:
    return to_rgba_array(COLOURS)[np.arange(count) % len(COLOURS)]


class _WorldPlot:
    def __init__(self, frame_log: FrameLog, axes: Axes, labelled: bool = False) -> None:
        swarm, (low, high) = frame_log.swarm, frame_log.extent()
        colours, size, few = robot_colours(swarm.size), 2 * swarm.bodies.radius, swarm.size <= LABELLED_UP_TO
        self._frame_log, self._axes = frame_log, axes
        self._positions = np.array([frame.positions for frame in frame_log.frames])
        self._trails = LineCollection([], colors=colours, linewidths=1.3 if few else 0.4, alpha=1 if few else 0.4)
        self._bodies = EllipseCollection(
            size, size, 0, units="xy", offsets=self._positions[0], offset_transform=axes.transData, zorder=3
        )
        self._colours = colours
        if frame_log.outlines:
            solid = Outline.make_compound_path(*(Outline(ring, closed=True) for ring in frame_log.outlines))
            axes.add_patch(PathPatch(solid, facecolor="0.8", edgecolor="0.3", linewidth=0.8))
        for waypoints, colour in zip(frame_log.waypoints, colours, strict=True):
            if waypoints:
                axes.plot(*np.array(waypoints).T, "+", color=colour)
        axes.add_collection(self._trails)
        axes.add_collection(self._bodies)
        axes.scatter(
            frame_log.goals[:, 0], frame_log.goals[:, 1], marker="x", c=colours, s=30 if few else 4, linewidths=1
        )
        axes.set(aspect="equal", xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        for name, position in zip(swarm.ids, self._positions[-1], strict=True) if labelled and few else ():
            axes.text(position[0], position[1], name[:8], ha="center", va="center", size=8, parse_math=False, zorder=4)

    def show(self, index: int) -> None:
        frame = self._frame_log.frames[index]
        self._trails.set_segments(list(self._positions[: index + 1].swapaxes(0, 1)))
        self._bodies.set_offsets(frame.positions)
        self._bodies.set_facecolor(np.where(frame.lost[:, None], 0.3, self._colours).tolist())
        self._bodies.set_alpha(0.75)
        self._axes.set_title(f"t = {frame.time:.1f} s", size=10)


def paths(frame_log: FrameLog) -> Figure:
    figure = Figure(figsize=(6, 6), layout="constrained")
    axes = figure.subplots()
    _WorldPlot(frame_log, axes, labelled=True).show(len(frame_log.frames) - 1)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    figure.suptitle(frame_log.swarm.scenario.name, parse_math=False)
    return figure


def snapshots(frame_log: FrameLog) -> Figure:
    figure = Figure(figsize=(11, 3.1), layout="constrained")
    for axes, share in zip(figure.subplots(1, 4, sharey=True), (0, 0.25, 0.5, 1), strict=True):
        _WorldPlot(frame_log, axes).show(round(share * (len(frame_log.frames) - 1)))
    return figure


def animation(frame_log: FrameLog) -> bytes:
    figure = Figure(figsize=(3.8, 4), dpi=100)
    canvas, axes = FigureCanvasAgg(figure), figure.add_axes((0.02, 0.02, 0.96, 0.9), xticks=[], yticks=[])
    world_plots, images = _WorldPlot(frame_log, axes), []
    for index in np.unique(np.linspace(0, len(frame_log.frames) - 1, ANIMATION_FRAMES).round().astype(int)):
        world_plots.show(index)
        canvas.draw()  # type: ignore[no-untyped-call]
        images.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))  # type: ignore[no-untyped-call]
    # One palette lets each frame store only what changed.
    palette = images[-1].quantize(64)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    first.save(
        content := io.BytesIO(),
        "GIF",
        save_all=True,
        append_images=rest,
        duration=[80] * len(rest) + [1200] if rest else 80,
        loop=0,
    )
    return content.getvalue()
