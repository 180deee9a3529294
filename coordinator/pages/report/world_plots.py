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
from matplotlib.transforms import Bbox, TransformedBbox
from PIL import Image

from swarmcbf.coordinator.pages.report.drawing import COLOURS, GIF_COMMENT
from swarmcbf.coordinator.pages.report.frame_log import FrameLog
from swarmcbf.coordinator.pages.report.outlines import FROM_ABOVE, View
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.bodies import half_heights
from swarmcbf.scenarios.models.wheeled import ahead

LABELLED_UP_TO = 20  # robots
ANIMATION_FRAMES = 80
MOVER_COLOUR = "#fbf3c9"


def robot_colours(count: int) -> Floats:
    return to_rgba_array(COLOURS)[np.arange(count) % len(COLOURS)]


class _WorldPlot:
    def __init__(self, frame_log: FrameLog, axes: Axes, view: View = FROM_ABOVE) -> None:
        swarm, self._view = frame_log.swarm, list(view)
        low, high = (corner[self._view] for corner in frame_log.extent(whole_room=False))
        self._frame_log = frame_log
        self._axes = axes
        self._colours = robot_colours(swarm.size)
        few = swarm.size <= LABELLED_UP_TO
        self._positions = np.array([frame.positions[:, self._view] for frame in frame_log.frames])
        self._mover_paths = np.array([frame.movers[:, self._view] for frame in frame_log.frames])
        self._trails = LineCollection([], colors=self._colours, linewidths=1.3 if few else 0.4, alpha=1 if few else 0.4)
        self._mover_trails = LineCollection([], colors="0.3", linewidths=0.8, linestyles=":")
        self._headings = LineCollection([], colors="black", linewidths=1, zorder=4)
        self._bodies = self._ellipses(
            swarm.bodies.radius, swarm.bodies.radius if view == FROM_ABOVE else half_heights(swarm.bodies)
        )
        radii = swarm.movers.radius if swarm.movers else np.empty(0)
        is_column = swarm.movers.is_column & (view != FROM_ABOVE) if swarm.movers else False
        self._movers = self._ellipses(radii, np.where(is_column, 100 * (high - low).max(), radii))
        self._movers.set(facecolor=MOVER_COLOUR, edgecolor="0.2", linestyle="--", linewidth=0.8, alpha=0.8)
        if rings := frame_log.outlines[view]:
            solid = Outline.make_compound_path(*(Outline(ring, closed=True) for ring in rings))
            axes.add_patch(PathPatch(solid, facecolor="0.8", edgecolor="0.3", linewidth=0.8))
        for waypoints, colour in zip(frame_log.waypoints, self._colours, strict=True):
            if waypoints:
                axes.plot(*np.array(waypoints).T[self._view], "+", color=colour)
        for collection in (self._trails, self._mover_trails, self._bodies, self._movers, self._headings):
            axes.add_collection(collection, autolim=False)
        if view != FROM_ABOVE and swarm.volume is not None and swarm.volume.has_floor:  # where columns end
            floor, ceiling = swarm.volume.low[2], swarm.volume.high[2]
            self._movers.set_clip_box(TransformedBbox(Bbox([[low[0], floor], [high[0], ceiling]]), axes.transData))
        across, up = frame_log.goals[:, self._view].T
        axes.scatter(across, up, marker="x", c=self._colours, s=30 if few else 4, linewidths=1)
        axes.set(aspect="equal", xlim=(low[0], high[0]), ylim=(low[1], high[1]))

    def show_end(self) -> None:
        """With the names of the axes, and of the robots if they are few."""
        self.show(len(self._frame_log.frames) - 1)
        swarm, (across, up) = self._frame_log.swarm, self._view
        self._axes.set(xlabel=f"{'xyz'[across]} (m)", ylabel=f"{'xyz'[up]} (m)")
        if swarm.size > LABELLED_UP_TO:
            return
        names = *swarm.ids, *(mover.id for mover in swarm.scenario.movers)
        ends = np.concatenate([self._positions[-1], self._mover_paths[-1]]).tolist()
        for name, (x, y) in zip(names, ends, strict=True):
            if not np.isnan(x):
                self._axes.text(x, y, name[:8], ha="center", va="center", size=8, parse_math=False, zorder=5)

    def _ellipses(self, half_width: Floats, half_height: Floats) -> EllipseCollection:
        centres = np.zeros((len(half_width), 2))
        return EllipseCollection(
            2 * half_width,
            2 * half_height,
            0,
            units="xy",
            offsets=centres,
            offset_transform=self._axes.transData,
            zorder=3,
        )

    def show(self, index: int) -> None:
        frame, positions = self._frame_log.frames[index], self._positions[index]
        self._trails.set_segments(list(self._positions[: index + 1].swapaxes(0, 1)))
        self._mover_trails.set_segments(list(self._mover_paths[: index + 1].swapaxes(0, 1)))
        self._bodies.set_offsets(positions)
        self._movers.set_offsets(self._mover_paths[index])
        self._bodies.set_facecolor(np.where(frame.lost[:, None], 0.3, self._colours).tolist())
        self._bodies.set_alpha(0.75)
        front = self._frame_log.swarm.bodies.radius[:, None] * ahead(frame.headings[:, None])
        self._headings.set_segments(
            list(np.stack([positions + front / 2, positions + front], axis=1)[~np.isnan(frame.headings)])
        )
        self._axes.set_title(f"t = {frame.time:.1f} s", size=10)


def _aspect(frame_log: FrameLog) -> float:
    low, high = frame_log.extent(whole_room=False)
    return float((high - low)[1] / (high - low)[0])


def paths(frame_log: FrameLog) -> Figure:
    aspect = _aspect(frame_log)
    figure = Figure(
        figsize=(min(max(5.5 / aspect, 3), 11), min(max(10 * aspect, 1.5), 5.5) + 0.9), layout="constrained"
    )
    _WorldPlot(frame_log, figure.subplots()).show_end()
    figure.suptitle(frame_log.swarm.scenario.name, parse_math=False)
    return figure


def side_views(frame_log: FrameLog) -> Figure | None:
    if not (views := list(frame_log.outlines)[1:]):
        return None
    low, high = frame_log.extent(whole_room=False)
    figure = Figure(figsize=(11, 4), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True, width_ratios=(high - low)[:2].tolist())
    for axes, view in zip(panels, views, strict=True):
        _WorldPlot(frame_log, axes, view).show_end()
    return figure


def snapshots(frame_log: FrameLog) -> Figure:
    figure = Figure(figsize=(11, min(2.5 * _aspect(frame_log), 5) + 0.7), layout="constrained")
    for axes, share in zip(figure.subplots(1, 4, sharey=True), (0, 0.25, 0.5, 1), strict=True):
        _WorldPlot(frame_log, axes).show(round(share * frame_log.last_in_motion))
    return figure


def animation(frame_log: FrameLog) -> bytes:
    figure = Figure(figsize=(3.8, 4), dpi=100)
    canvas, axes = FigureCanvasAgg(figure), figure.add_axes((0.02, 0.02, 0.96, 0.9), xticks=[], yticks=[])
    plot, images = _WorldPlot(frame_log, axes), []
    for index in np.unique(np.linspace(0, len(frame_log.frames) - 1, ANIMATION_FRAMES).round().astype(int)):
        plot.show(index)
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
        comment=GIF_COMMENT,
    )
    return content.getvalue()
