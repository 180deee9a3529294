"""Writes scenario files."""

import math
from typing import Any

import msgspec
import tomli_w

from swarmcbf.scenarios.arrays import Floats, norm
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.files.generators import USUAL_SPACING, circle, scattered, usual_size
from swarmcbf.scenarios.schema import FARTHEST, FORMAT, LARGEST, MAX_ROBOTS, METHODS, Body, Scenario

PRIMAL_UP_TO = 30  # robots; beyond, admm saves most of the messages


def generate(kind: str, robots: int, body: Body, size: float | None, spacing: float | None, seed: int) -> str:
    """The text of a commented scenario file. Lengths that are not given scale with the robots' radius."""
    if robots > MAX_ROBOTS:
        raise InputError(f"{robots:,} robots is past the limit of {MAX_ROBOTS:,}")
    if spacing is not None and spacing < 2 * body.radius:
        raise InputError(f"robots {spacing:g} m apart would overlap; give a spacing of {2 * body.radius:g} or more")
    spacing = spacing or USUAL_SPACING[kind] * body.radius
    size = size or usual_size(kind, robots, body.radius, spacing)
    if kind == "circle":
        starts, goals = circle(robots, spacing, size / 2)
        title = f"{robots} robots on a circle swap places with their opposites."
    else:
        starts, goals = scattered(robots, size, spacing, seed)
        title = f"{robots} robots with random starts and goals, {spacing:g} m apart, in a square of side {size:g} m."
    if max(abs(starts).max(), abs(goals).max()) > FARTHEST:
        raise InputError(f"the scene would reach past the limit of {FARTHEST:g} m; use fewer or smaller robots")
    # Goals closer than the margin could never be reached.
    margin = float(f"{min(body.radius / 6, (spacing - 2 * body.radius) / 2):.3g}")
    return _file(title, starts, goals, body, margin, seed)


def _file(title: str, starts: Floats, goals: Floats, body: Body, margin: float, seed: int) -> str:
    method = "primal" if len(starts) <= PRIMAL_UP_TO else "admm"
    farthest = float(norm(goals - starts).max())
    crossing = max(farthest / body.max_speed, math.sqrt(farthest / body.max_accel))
    duration = min(max(120, math.ceil(6 * crossing)), int(LARGEST))
    robots = "".join(
        f'\n[[robots]]\nid = "{index}"\nstart = {start}\ngoal = {goal}\n'
        for index, (start, goal) in enumerate(zip(starts.tolist(), goals.tolist(), strict=True))
    )
    return f"""\
# {title}
# Units are metres and seconds. Every key but a robot's start and goal is optional.
format = {FORMAT}
dt = 0.02
duration = {duration}.0  # the run ends sooner once all have arrived
goal_tolerance = {float(f"{body.radius / 3:.3g}")}
seed = {seed}

[defaults]  # each robot may override these
radius = {body.radius}
max_accel = {body.max_accel}  # per axis
max_speed = {body.max_speed}

[barrier]
gain = 1.0  # higher lets robots come closer before they react
margin = {margin}  # the gap that the optimiser keeps between bodies

[control]
method = "{method}"  # {" | ".join(METHODS)}
guard = true  # no collision, whatever the optimiser does
unstick = true  # robots sidestep, turn right when blocked, and take turns where they must
{robots}"""


def scenario_text(scenario: Scenario) -> str:
    """With the robots themselves, if they were drawn."""
    return tables_text(msgspec.to_builtins(scenario) | {"generate": None})


def tables_text(tables: dict[str, Any]) -> str:
    """As TOML, with a line for each robot and obstacle."""
    lines = []
    for key, value in ({"format": FORMAT} | tables).items():
        if isinstance(value, list | tuple) and value:
            lines += [f"{key} = [", *(f"  {toml_value(item)}," for item in value), "]"]
        elif value not in (None, [], (), {}):
            lines.append(f"{key} = {toml_value(value)}")
    return "\n".join([*lines, ""])


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        entries = (
            f"{key if key.isascii() and key.isidentifier() else toml_value(key)} = {toml_value(item)}"
            for key, item in value.items()
            if item is not None
        )
        return "{ " + ", ".join(entries) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").rstrip("\n")
