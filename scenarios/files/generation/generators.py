"""Starts and goals on open floor: on a circle, or scattered in a square."""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.errors import InputError

ROOMY_ARC = 4.0  # radii of arc for each robot on a circle
SMALLEST_CIRCLE = 10.0  # radii
USUAL_SPACING = {"circle": 7 / 3, "random": 10 / 3}  # radii
ROOMY_AREA = 2.5  # squares of the spacing for each robot in a square
DART_DENSITY = 0.4  # the share of the area that discs thrown at random are sure to fill quickly


def usual_size(kind: str, robots: int, radius: float, spacing: float) -> float:
    """The side of a square, or the diameter of a circle, in which the robots have room."""
    if kind == "random":
        return spacing * math.sqrt(ROOMY_AREA * robots)
    roomy = ROOMY_ARC * radius * robots / (2 * math.pi)
    return 2 * max(SMALLEST_CIRCLE * radius, roomy, 1.1 * _least_circle(robots, spacing))


def _least_circle(robots: int, spacing: float) -> float:
    return spacing / (2 * math.sin(math.pi / robots)) if robots > 1 else 0.0


def circle(robots: int, spacing: float, circle_radius: float) -> Floats:
    """Evenly spaced points on a circle about the origin."""
    least = _least_circle(robots, spacing)
    if circle_radius < least * (1 + 1e-9):
        raise InputError(
            f"{robots} robots {spacing:g} m apart do not fit on a circle of radius {circle_radius:g} m; "
            f"they need more than {least:.4g} m"
        )
    angles = 2 * np.pi * np.arange(robots) / robots
    points: Floats = np.round(circle_radius * np.column_stack([np.cos(angles), np.sin(angles)]), 12) + 0.0
    return points


def scattered(robots: int, side: float, spacing: float, seed: int) -> tuple[Floats, Floats]:
    """Random starts in a square about the origin, at least `spacing` apart, and goals likewise."""
    generator = np.random.default_rng(seed)
    return _scatter(robots, side, spacing, generator), _scatter(robots, side, spacing, generator)


def _scatter(count: int, side: float, spacing: float, generator: np.random.Generator) -> Floats:
    spacing += 2e-6  # survives the rounding below
    if count * math.pi * (spacing / 2) ** 2 <= DART_DENSITY * side**2:
        points = darts(count, spacing, lambda: generator.uniform(0, side, (count, 2)))
    else:
        points = _shaken_lattice(count, side, spacing, generator)
    return np.round(points - side / 2, 6)


def darts(count: int, spacing: float, throw: Callable[[], Floats], most_throws: float = math.inf) -> Floats:
    """Keeps the points that land `spacing` from all earlier ones. There are too few if the throws run out."""
    points: Floats = np.empty((0, 2))
    counts: list[int] = []
    while len(points) < count and most_throws:
        counts.append(len(points))
        if len(counts) > 5 and (counts[-1] - counts[-6]) * most_throws / 5 < count - len(points):
            break  # at this rate they would run out
        thrown, most_throws = throw(), most_throws - 1
        points = points.reshape(-1, thrown.shape[1])
        if len(points):
            thrown = thrown[KDTree(points).query(thrown)[0] > spacing]
        thrown = np.delete(thrown, KDTree(thrown).query_pairs(spacing, output_type="ndarray")[:, 1], axis=0)
        points = np.concatenate([points, thrown])
    return points[:count]


def _shaken_lattice(count: int, side: float, spacing: float, generator: np.random.Generator) -> Floats:
    """For crowds too dense for darts: random sites of the widest lattice that holds them, each moved a little."""
    if len(sites := _lattice(side, spacing)) < count:
        raise InputError(
            f"{count} robots {spacing:.4g} m apart do not fit in a square of side {side:g} m, which holds "
            f"{len(sites)}; use fewer robots, a smaller spacing or a larger area"
        )
    pitch = spacing
    while pitch < 2 * side and len(_lattice(side, pitch * 1.01)) >= count:
        pitch *= 1.01
    play = (pitch - spacing) / (2 * math.sqrt(2))
    chosen = generator.permutation(_lattice(side, pitch))[:count]
    shaken: Floats = np.clip(chosen + generator.uniform(-play, play, chosen.shape), 0, side)
    return shaken


def _lattice(side: float, pitch: float) -> Floats:
    """The hexagonal or square lattice, whichever has more sites in the square."""
    columns = np.arange(int(side / pitch) + 1) * pitch
    rise = pitch * math.sqrt(3) / 2
    hexagonal = [(x + row % 2 * pitch / 2, row * rise) for row in range(int(side / rise) + 1) for x in columns]
    square = [(x, y) for y in columns for x in columns]
    return np.array(max([site for site in hexagonal if site[0] <= side], square, key=len))
