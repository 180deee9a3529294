"""The outlines of a map's blocked cells. It works in whole numbers, so that every machine gets the same ones.

Invariants:
- No blocked cell reaches beyond an outline.
- No outline lies farther from the blocked cells than the `depth` that is given.
"""

from collections.abc import Iterator

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Ints
from swarmcbf.scenarios.errors import InputError

MOST_CORNERS = 1_000_000
LONGEST_SHORTCUT = 48  # corners

Corner = list[int]


def outlines_of(free: Bools, depth: float) -> list[Ints]:
    """Closed rings of columns and rows, with the blocked cells on their left. `depth` is in cells."""
    rings = (_with_shortcuts([*ring, ring[0]], depth) for ring in _exact_rings(free))
    return [np.array(ring) for ring in rings if len(ring) > 3]


def _exact_rings(free: Bools) -> Iterator[list[Corner]]:
    padded = np.pad(free, 1).view(np.int8)
    starts, ends = [], []
    for axis, cells in enumerate((padded, padded.T)):
        sides = np.diff(cells, axis=0)
        for sign in (-1, 1):
            changes = np.diff(sides == sign, axis=1)
            if 2 * np.count_nonzero(changes) > MOST_CORNERS:
                raise InputError(f"map: its walls have over {MOST_CORNERS:,} corners; clean or coarsen the image")
            line, place = np.divmod(np.flatnonzero(changes), changes.shape[1])
            points = np.column_stack([line, place] if axis else [place, line])
            runs_forward = (sign == 1) == bool(axis)
            starts.append(points[0 if runs_forward else 1 :: 2])
            ends.append(points[1 if runs_forward else 0 :: 2])
    start, end = np.concatenate(starts), np.concatenate(ends)
    # Where two blocked cells touch at a corner, the outline turns right, and so joins them.
    heading = np.sign(end - start)
    following = np.empty(len(start), dtype=np.int64)
    following[np.lexsort((-heading[:, 0], heading[:, 1], *end.T))] = np.lexsort((*heading.T[::-1], *start.T))
    yield from _cycles(start.tolist(), following.tolist())


def _cycles(corners: list[Corner], following: list[int]) -> Iterator[list[Corner]]:
    for first in range(len(corners)):
        ring, place = [], first
        while following[place] >= 0:
            ring.append(corners[place])
            following[place], place = -1, following[place]
        if ring:
            yield ring


def _with_shortcuts(ring: list[Corner], depth: float) -> list[Corner]:
    kept, place = [ring[0]], 0
    while place < len(ring) - 1:
        place += _longest_shortcut(ring[place : place + LONGEST_SHORTCUT], depth)
        kept.append(ring[place])
    return kept


def _longest_shortcut(corners: list[Corner], depth: float) -> int:
    """From the first corner to a later one, with all between them on its left and within `depth` of it."""
    (first_x, first_y), longest = corners[0], 1
    passed = [(corners[1][0] - first_x, corners[1][1] - first_y)]
    right_x, right_y = passed[0]  # the direction of the corner that juts out most
    for number, corner in enumerate(corners[2:], start=2):
        x, y = corner[0] - first_x, corner[1] - first_y
        if x * right_y - y * right_x >= 0:
            square = x * x + y * y
            if not square or not all(
                x * v - y * u >= 0 and (x * v - y * u) ** 2 <= depth * depth * square and 0 <= x * u + y * v <= square
                for u, v in passed
            ):
                if number - longest > 4:
                    break
            else:
                longest = number
            right_x, right_y = x, y
        passed.append((x, y))
    return longest
