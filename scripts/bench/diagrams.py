"""Draws the manual's four diagrams."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyBboxPatch, Polygon
from measure import IMAGES
from shapely import LineString, box, get_coordinates
from shapely.ops import nearest_points

BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#555555"
Place = tuple[float, float]


def label(axes: Axes, text: str, at: Place, pointing_to: Any = None, colour: str = "black") -> None:
    line = None if pointing_to is None else {"arrowstyle": "-", "color": GREY, "linewidth": 0.7}
    place = at if pointing_to is None else pointing_to
    axes.annotate(text, place, at, ha="center", va="center", color=colour, arrowprops=line)


def arrow(axes: Axes, start: Any, end: Any, colour: str = GREY, both: bool = True, style: str = "-") -> None:
    line = {"arrowstyle": "<|-|>" if both else "-|>", "color": colour, "linestyle": style, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=line)


def area(axes: Axes, shape: Any, colour: str, alpha: float) -> None:
    axes.add_patch(Polygon(get_coordinates(shape), facecolor=colour, alpha=alpha, linewidth=0))


def disc(axes: Axes, centre: Any, radius: float, colour: str, text: str = "") -> None:
    axes.add_patch(Circle(centre, radius, color=colour, zorder=3))
    axes.text(centre[0], centre[1], text, color="white", ha="center", va="center", zorder=4)


def process(axes: Axes, centre: Place, width: float, text: str, is_optional: bool = False) -> None:
    corner, style = (centre[0] - width / 2, centre[1] - 0.3), "--" if is_optional else "-"
    axes.add_patch(FancyBboxPatch(corner, width, 0.6, "round,pad=0.05", facecolor="#eeeeee", edgecolor=GREY, ls=style))
    label(axes, text, centre)


def fences(axes: Axes) -> None:
    radius, segments = 0.4, [LineString([(0, 0), (2, 0.5)]), LineString([(7, 1.1), (4.8, 0.5)])]
    near, far = (np.array(point.coords[0]) for point in nearest_points(*segments))
    for segment, colour, side in zip(segments, (BLUE, ORANGE), (-1, 1), strict=True):
        area(axes, segment.buffer(radius), colour, 0.2)
        disc(axes, segment.coords[0], radius, colour)
        axes.plot(*segment.xy, color="black", marker="o", markersize=3, zorder=5)
        axes.plot([(near[0] + far[0]) / 2 + side * radius] * 2, [-0.8, 1.8], color=colour, linewidth=2)
    label(axes, "braking segment", (0.7, 1.4), (1, 0.25))
    label(axes, "where the robot stops\nif it brakes now", (1.3, -1.0), near)
    label(axes, "blue's\nfence", (2.55, 1.6), colour=BLUE)
    label(axes, "orange's\nfence", (4.35, 1.6), colour=ORANGE)
    arrow(axes, (3, -0.5), (3.8, -0.5))
    label(axes, "two radii", (3.4, -1.05))
    label(axes, "Each robot's next segment\nmust stay behind its own fence.", (5.9, -0.6))
    axes.set(xlim=(-0.6, 7.6), ylim=(-1.4, 2))


def reference(axes: Axes) -> None:
    x = np.linspace(-4.2, 0, 200)
    axes.plot(x, 0 * x, "--", color=GREY)
    axes.plot(x + 0.15, 0.17 * np.cos(3 * x) + 0.06 * np.sin(7 * x), color=BLUE)
    axes.add_patch(Circle((0, 0), 1.0, fill=False, color=GREY, linestyle="--", linewidth=1.5))
    disc(axes, (0.15, 0.17), 0.6, BLUE, "body")
    label(axes, "reference: exact, and larger\nthan the body by the bound", (2.7, 0.7), (0.92, 0.39))
    label(axes, "the reference's path", (-3, -0.7), (-2.2, 0))
    label(axes, "the body's path", (-2.9, 0.8), (-1.95, 0.13), BLUE)
    label(axes, "A body that leaves its\nreference has strayed.", (2.7, -0.6))
    axes.set(xlim=(-4.3, 4.3), ylim=(-1.15, 1.15))


def claims(axes: Axes) -> None:
    regions = {"i": (box(0, 0, 2.6, 1.2), (0.7, 0.6), BLUE), "j": (box(3.4, -0.1, 6, 1.1), (5.3, 0.5), ORANGE)}
    for name, (region, centre, colour) in regions.items():
        area(axes, region.buffer(0.3), colour, 0.12)
        area(axes, region, colour, 0.3)
        disc(axes, centre, 0.3, colour, name)
        label(axes, f"{name}'s claim", (region.centroid.x + (0.5 if name == "i" else -0.5), centre[1]))
    for number, x in enumerate((0.8, 3, 5.2)):
        process(axes, (x, 3), 1.3, f"witness {number + 1}")
    for x, colour, ends in ((1.2, BLUE, (0.8, 2.7)), (4.8, ORANGE, (3.3, 5.2))):
        for end in ends:
            arrow(axes, (x, 1.55), (end, 2.6), colour)
    label(axes, "claims go up,\nand echoes\ncome back", (-0.2, 2.1))
    label(axes, "Each robot needs two of the three witnesses. So one witness hears both,", (3, -0.75))
    label(axes, "and tells the later robot of the earlier one's claim.", (3, -1.05))
    axes.set(xlim=(-1, 7), ylim=(-1.3, 3.5))


def two_ways(axes: Axes) -> None:
    for middle, title in ((0, "Coordinated"), (6, "On board")):
        is_onboard, robots = middle > 0, middle + np.array([-1.7, 0, 1.7])
        axes.text(middle, 4.1, title, ha="center", fontweight="bold")
        for x in robots:
            process(axes, (x, 1.7 if is_onboard else 3.3), 1, "robot" if is_onboard else "agent")
            disc(axes, (x, 0.1), 0.36, BLUE, "body")
        for x in robots[:2]:
            arrow(axes, (x + 0.57, 1.7 if is_onboard else 3.3), (x + 1.13, 1.7 if is_onboard else 3.3), GREEN)
        text = "coordinator: optional" if is_onboard else "coordinator: senses and commands"
        process(axes, (middle, 3.3 if is_onboard else 1.7), 4.4, text, is_onboard)
        for x in robots:
            arrow(axes, (x, 0.5), (x, 1.33))
            arrow(axes, (x, 2.07), (x, 2.93), style="--" if is_onboard else "-")
    label(axes, "Green: neighbours negotiate directly.", (0, -0.7), colour=GREEN)
    label(axes, "They also send claims to the witnesses among them.", (6, -0.7), colour=GREEN)
    axes.set(xlim=(-2.6, 9), ylim=(-1, 4.5))


def save(draw: Callable[[Axes], None]) -> None:
    figure = Figure(figsize=(8, 5))
    axes = figure.add_axes((0, 0, 1, 1), aspect="equal")
    axes.set_axis_off()
    draw(axes)
    figure.savefig(IMAGES / f"{draw.__name__.replace('_', '-')}.png", dpi=100, bbox_inches="tight")


if __name__ == "__main__":
    for diagram in (fences, reference, claims, two_ways):
        save(diagram)
