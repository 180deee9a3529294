"""The scenarios that `new` makes: settings that suit a scene, around the robots that `[generate]` draws for it."""

import math
from pathlib import Path
from typing import Any

import msgspec
import shapely

from swarmcbf.scenarios.errors import InputError, Notify, ignore
from swarmcbf.scenarios.files.generation.drawn_scenes import drawn_robots, filled_in
from swarmcbf.scenarios.files.importers.grids import GRID_BODY
from swarmcbf.scenarios.files.importers.maps import is_moving_ai, read_map
from swarmcbf.scenarios.files.loading import model_robot, typed
from swarmcbf.scenarios.files.toml_text import toml_text
from swarmcbf.scenarios.maps.cells import cells_of
from swarmcbf.scenarios.maps.indoors import shelter_of
from swarmcbf.scenarios.schema import FORMAT, LARGEST, MAX_ROBOTS, METHODS, Body
from swarmcbf.scenarios.swarm import Swarm

PRIMAL_UP_TO = 30  # robots; beyond, admm saves most of the messages
WHEELED_BODY: dict[str, Any] = {
    "model": "differential_drive",
    "radius": 0.17,
    "max_speed": 0.45,
    "max_accel": 0.9,
    "tracking_error": 0.05,
}
MAP_MARGIN = 0.03  # m
DETOURS = 12  # times the time to cross the map


def generate(kind: str, robots: int, body: Body, size: float | None, spacing: float | None, seed: int) -> str:
    """The text of a commented scenario file on open floor. Lengths that are not given scale with the radius."""
    margin = body.radius / 6
    if spacing is not None:  # goals closer than the margin could never be reached
        margin = min(margin, max(spacing / 2 - body.radius, 0.0))
    margin = float(f"{margin:.3g}")
    settings = {"seed": seed, "defaults": msgspec.to_builtins(body), "barrier": {"margin": margin}}
    one = _model_robot(settings, robots, kind=kind, size=size, spacing=spacing)
    scene, drawn = filled_in(one), drawn_robots(one)
    listed = [{"id": robot.id, "start": robot.start, "goal": robot.goal} for robot in drawn]
    if kind == "circle":
        title = f"{robots} robots on a circle swap places with their opposites."
    else:
        title = (
            f"{robots} robots with random starts and goals, {scene.spacing:g} m apart, "
            f"in a square of side {scene.size:g} m."
        )
    farthest = max(math.dist(robot.start, robot.goal) for robot in drawn if robot.goal)
    crossing = max(farthest / body.max_speed, math.sqrt(farthest / body.max_accel))
    duration = min(max(120, math.ceil(6 * crossing)), int(LARGEST))
    method = "primal" if robots <= PRIMAL_UP_TO else "admm"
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

{toml_text({"robots": listed})}"""


def scene_on_map(
    path: Path, robots: int, seed: int, body: dict[str, float], spacing: float | None, notify: Notify = ignore
) -> dict[str, Any]:
    """The tables of a scenario. `body` has the sizes and limits that the user has chosen."""
    floor_plan, notes = read_map(path)
    for note in notes:  # before any refusal, whose reason they may hold
        notify(note)
    defaults: dict[str, Any]
    if is_moving_ai(path):
        defaults, method = GRID_BODY | body, "admm"
    else:
        defaults, method = WHEELED_BODY | body, "stream"
    least = 2 * (defaults["radius"] + defaults.get("tracking_error", 0.0) + MAP_MARGIN)
    if spacing is not None and spacing < least:
        raise InputError(f"robots {spacing:g} m apart have no room; give a spacing of {least:g} or more")
    cells = cells_of(floor_plan)
    crossing = math.dist(cells.low, cells.high) / defaults["max_speed"]
    settings = {
        "dt": 0.05,
        "duration": min(100 * math.ceil(max(DETOURS * crossing, 600) / 100), LARGEST),
        "seed": seed,
        "defaults": defaults,
        "barrier": {"gain": 3.0, "margin": MAP_MARGIN},
        "control": {"method": method},
    }
    drawn = drawn_robots(_model_robot(settings | {"map": floor_plan}, robots, spacing=spacing))
    places = [place[:2] for robot in drawn for place in (robot.start, robot.goal) if place]
    shelter = shelter_of(cells)
    if shelter is not None and not shapely.intersects_xy(shelter, places).all():
        notify(
            "the map's floor runs along the border of its image, and no walls close it in, so some starts and goals "
            "may lie outside the building. If they do, paint the ground outside grey"
        )
    listed = [{"id": f"r{number}", "start": one.start, "goal": one.goal} for number, one in enumerate(drawn, start=1)]
    return {"map": path.as_posix(), **settings, "robots": listed}


def _model_robot(settings: dict[str, Any], robots: int, **keys: object) -> Swarm:
    """`keys` are the other keys of `[generate]`."""
    if robots > MAX_ROBOTS:
        raise InputError(f"{robots:,} robots is past the limit of {MAX_ROBOTS:,}")
    return model_robot(typed(settings | {"generate": {"robots": robots, **keys}}))
