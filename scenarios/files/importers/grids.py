"""Grid problems of libMultiRobotPlanning and MovingAI. Cells are unit squares centred on whole coordinates."""

import filecmp
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from msgspec import field

from swarmcbf.scenarios.errors import InputError, naming, shortened
from swarmcbf.scenarios.files.text_files import read_text
from swarmcbf.scenarios.files.typed_tables import validate
from swarmcbf.scenarios.schema import Point, Positive, Section

FREE, BLOCKED = ".GSE", "@OTW"
# The files give no size; with this one, two robots can pass in a corridor.
GRID_BODY = {"radius": 0.2, "max_speed": 1.0, "max_accel": 2.0}
_TASK = re.compile(r"\S+\s+(\S.*?)\s+(\d+)\s+(\d+)\s+(\d+)\s+(\d+)\s+(\d+)\s+(\d+)\s+[\d.,]+(?:[eE][+-]?\d+)?")


class _Agent(Section, frozen=True, kw_only=True):
    name: str
    start: Point
    goal: Point


class _Map(Section, frozen=True, kw_only=True):
    dimensions: tuple[Positive, Positive]
    obstacles: tuple[Point, ...] | None = None


class _Grid(Section, frozen=True, kw_only=True):
    agents: tuple[_Agent, ...]
    grid: _Map = field(name="map")


def _tables(robots: list[dict[str, Any]], size: Sequence[float], boxes: list[tuple[Point, Point]]) -> dict[str, Any]:
    return {
        "defaults": dict(GRID_BODY),
        "robots": robots,
        "room": {"min": [-0.5, -0.5], "max": [side - 0.5 for side in size]},
        "obstacles": [{"kind": "box", "centre": centre, "size": sides} for centre, sides in boxes],
    }


def from_grid(content: dict[str, Any]) -> dict[str, Any]:
    problem = validate(content, _Grid)
    robots = [{"id": agent.name, "start": agent.start, "goal": agent.goal} for agent in problem.agents]
    return _tables(robots, problem.grid.dimensions, [(cell, (1, 1)) for cell in problem.grid.obstacles or ()])


def from_moving_ai(text: str, folder: Path) -> dict[str, Any]:
    lines = [(number, line.strip()) for number, line in enumerate(text.splitlines(), start=1) if line.strip()]
    if len(lines) < 2 or not re.fullmatch(r"version\s+1(\.0)?", lines[0][1], re.IGNORECASE):
        raise InputError("a MovingAI .scen file begins with the line 'version 1', and then has a line for each robot")
    maps, robots = set(), []
    for number, line in lines[1:]:
        if len(line) > 1000 or not (task := _TASK.fullmatch(line)):
            raise InputError(
                f"line {number}: write bucket, map, width, height, start x and y, goal x and y, and length"
            )
        width, height, *ends = map(int, task.groups()[1:])
        named = [part for part in re.split(r"[/\\]", task[1]) if part not in ("", ".", "..")] or [task[1]]
        maps.add((named[-1], width, height))
        robots.append({"start": ends[:2], "goal": ends[2:]})
    (name, width, height), *others = sorted(maps)
    if others:
        raise InputError(
            f"its lines name several maps or sizes, such as {shortened(name)!r} and {shortened(others[0][0])!r}"
        )
    with naming(path := _find_map(folder, named)):
        rows = rows_of(read_text(path))
        if (len(rows[0]), len(rows)) != (width, height):
            raise InputError(
                f"the map is {len(rows[0])} by {len(rows)} cells, but its .scen file says {width} by {height}"
            )
    return _tables(robots, (width, height), _rectangles(rows))


def _find_map(folder: Path, named: list[str]) -> Path:
    """By its name or its written path, from the .scen file's folder or the two above; else in a neighbouring folder."""
    name, above = named[-1], folder.resolve().parent
    for path in (base.joinpath(*parts) for base in (folder, above, above.parent) for parts in (named, [name])):
        if os.path.isfile(path):  # noqa: PTH113  unlike Path's, it takes any name
            return path
    nearby = sorted(path / name for base in (folder, above) for path in base.glob("*/"))
    if not (found := list(filter(os.path.isfile, nearby))):
        raise InputError(f"{folder / shortened(name)}: there is no such file; put the map beside its .scen file")
    if others := [path for path in found[1:] if not filecmp.cmp(found[0], path, shallow=False)]:
        raise InputError(f"the maps {found[0]} and {others[0]} differ; put the right one beside the .scen file")
    return found[0]


def rows_of(text: str) -> list[str]:
    header = re.match(r"((?:\s*(?:type\s+\w+|(?:height|width)\s+\d{1,6})\s){2,3})\s*map\s", text, re.IGNORECASE)
    sizes = dict(re.findall(r"(height|width)\s+(\d+)", header[1].lower())) if header else {}
    if header is None or len(sizes) < 2:
        raise InputError("a map begins with the lines 'type octile', 'height H', 'width W' and 'map'")
    rows, height, width = text[header.end() :].split(), int(sizes["height"]), int(sizes["width"])
    if len(rows) != height or not rows:
        raise InputError(f"it has {len(rows)} rows, not the {height} that it states")
    for number, row in enumerate(rows):
        if len(row) != width or row.strip(FREE + BLOCKED):
            raise InputError(
                f"row {number} must be {width} of the characters {FREE} for free cells and {BLOCKED} for others"
            )
    return rows


def _rectangles(rows: list[str]) -> list[tuple[Point, Point]]:
    """The centre and the size of each run of blocked cells, merged with the same runs in the rows that follow."""
    boxes, begun = [], dict[tuple[int, int], int]()
    for y, row in enumerate([*rows, ""]):
        runs = [run.span() for run in re.finditer(f"[{BLOCKED}]+", row)]
        for left, right in sorted(begun.keys() - set(runs)):
            first = begun[left, right]
            boxes.append((((left + right - 1) / 2, (first + y - 1) / 2), (float(right - left), float(y - first))))
        begun = {run: begun.get(run, y) for run in runs}
    return boxes
