"""From a file, or plain tables, to a checked scenario with every setting filled in."""

import os
import reprlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import asdict, replace

from swarmcbf.scenarios.errors import InputError, naming, printable, shortened
from swarmcbf.scenarios.files import consistency
from swarmcbf.scenarios.files.feasibility import checked_swarm
from swarmcbf.scenarios.files.generation.drawn_scenes import drawn_robots
from swarmcbf.scenarios.files.groups import connected_groups
from swarmcbf.scenarios.files.overrides import Overrides, overridden
from swarmcbf.scenarios.files.reading import check_obstacle_count, read_tables
from swarmcbf.scenarios.files.text_files import path_from
from swarmcbf.scenarios.files.typed_tables import validate
from swarmcbf.scenarios.migration import without_dropped_keys
from swarmcbf.scenarios.plugins.factories import model_of
from swarmcbf.scenarios.schema import FORMAT, MAX_ROBOTS, Control, Map, Robot, Scenario, follows_upstream
from swarmcbf.scenarios.swarm import Swarm

DEFAULT_ROUNDS = {"primal": 30, "admm": 4, "central": 0, "split": 0, "stream": 0}
DEFAULT_ANTICIPATION = 5.0  # s


def load_scenario(source: str | Path, overrides: Overrides = ()) -> Scenario:
    """Reads a built-in scenario or a file. Overrides are a dict, or texts of the form `table.key=value`.

    Raises InputError, which names the file and the key, if it cannot be read or used.

    >>> swarmcbf.load_scenario("paper-swap", {"control.rounds": 10}).control.rounds
    10
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"load_scenario takes a path or a built-in name, not a {type(source).__name__}")
    with naming(source := os.fsdecode(source)):
        return resolve(named_tables(source), overrides, Path(source).parent)


def named_tables(source: str) -> dict[str, Any]:
    return {"name": Path(source).stem.encode(errors="replace").decode()[:200]} | read_tables(source)


def resolve(tables: dict[str, Any], overrides: Overrides, folder: Path | None = None) -> Scenario:
    """A map file is looked for from `folder`. Without one, no file is read."""
    if isinstance(overrides, str) or not isinstance(overrides, Iterable):
        overrides = [overrides]
    elif not isinstance(overrides, Mapping):
        overrides = list(overrides)
    if overrides:
        tables = overridden(reopened(tables), overrides)
    return _built(with_map(tables, folder) if folder else tables)


def with_map(tables: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The map takes the place of its file's name, so that a trace and a robot process get it whole."""
    if (name := tables.get("map")) is None or isinstance(name, dict | Map):
        return tables
    if not isinstance(name, str | os.PathLike) or not (name := os.fsdecode(name).strip()):
        raise InputError('map: write the path of a map file in quotes, such as "lab.yaml"')
    from swarmcbf.scenarios.files.importers.maps import read_map

    path = path_from(folder, name)
    with naming(f"map: {printable(shortened(str(path), 300))}"):
        table, notes = read_map(path)
    earlier = tables.get("notes", [])
    return tables | {"map": table, "notes": [*earlier, *notes] if isinstance(earlier, list | tuple) else earlier}


def rechecked(scenario: Scenario, overrides: Overrides = ()) -> Scenario:
    """For a scenario from a caller, who may have made or changed it by hand."""
    return resolve(tables_of(scenario), overrides, Path())


def tables_of(scenario: Scenario) -> dict[str, Any]:
    if not isinstance(scenario, Scenario):
        raise InputError(f"expected a Scenario, not a {type(scenario).__name__}; use load_scenario or build_scenario")
    try:
        return dict(msgspec.to_builtins(scenario, enc_hook=lambda array: array.tolist()))
    except (AttributeError, TypeError) as error:
        raise InputError(f"the scenario holds a value that is no number, text or list: {error}") from None


def _is_complete(tables: dict[str, Any]) -> bool:
    """As a loaded scenario is, and so that of a trace or a certificate."""
    return tables.keys() == set(Scenario.__struct_fields__)


def reopened(tables: dict[str, Any]) -> dict[str, Any]:
    """Without the defaults and the drawn robots that loading filled in, which would hide the effect of an override."""
    if not _is_complete(tables):
        return tables
    scenario = _built(tables)
    control = scenario.control
    derived = Swarm(replace(scenario, network=replace(scenario.network, sensing_range=None)))
    stated: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(scenario))
    schedule = asdict(_with_schedule(Control(method=control.method, rounds=control.rounds, unstick=control.unstick)))
    implied = {
        "method": "primal",
        "unstick": True,
        "rounds": _default_rounds(control),
        "tracking": _asks_for_tracking(scenario) or None,
    }
    _drop_defaults(stated["control"], schedule | implied)
    _drop_defaults(stated["barrier"], {"kind": derived.model.barrier})
    _drop_defaults(stated["network"], {"sensing_range": derived.sensing_range})
    for robot in stated["robots"]:
        _drop_defaults(robot, asdict(scenario.defaults))
    del stated["robots" if scenario.generate else "generate"]
    return stated


def _drop_defaults(table: dict[str, Any], defaults: dict[str, Any]) -> None:
    for key, value in defaults.items():
        if table[key] == value:
            del table[key]


def build_scenario(tables: dict[str, Any]) -> Scenario:
    """Makes a scenario from a dict that has the layout of a scenario file, in SI units.

    A map file is looked for from the current folder. Raises InputError, which names the key, for a bad value.

    >>> swarmcbf.build_scenario({"dt": 0.1, "robots": [{"start": [0, 0], "goal": [3, 0]}]}).robots[0].goal
    (3.0, 0.0)
    """
    if not isinstance(tables, dict):
        raise InputError(f"a scenario is built from a dict of tables, not from a {type(tables).__name__}")
    return _built(with_map(tables, Path()))


def consistent(tables: dict[str, Any]) -> Scenario:
    """Without the checks of its geometry, which need the compiled loops."""
    scenario = typed(tables)
    if scenario.generate and not scenario.robots:
        with naming("generate"):
            scenario = replace(scenario, robots=drawn_robots(model_robot(scenario)))
    movers = (replace(mover, id=mover.id or f"mover {number}") for number, mover in enumerate(scenario.movers))
    scenario = replace(scenario, movers=tuple(movers))
    consistency.check_ids(scenario)
    consistency.check_models(scenario)
    if follows_upstream(scenario):
        scenario = _without_goals(scenario)
    consistency.check_settings(scenario)
    consistency.check_presence(scenario)
    ids = {robot.id for robot in scenario.robots}
    consistency.check_faults(scenario, ids)
    consistency.check_witnesses(scenario, ids)
    groups = connected_groups(scenario.groups, ids)
    scenario = replace(scenario, groups=groups, control=_with_schedule(scenario.control))
    if scenario.nominal.anticipation is None:
        scenario = replace(scenario, nominal=replace(scenario.nominal, anticipation=DEFAULT_ANTICIPATION))
    return _with_tracking(scenario)


def _built(tables: dict[str, Any]) -> Scenario:
    scenario = consistent(tables)
    try:
        swarm = checked_swarm(scenario)
    except InputError as error:
        notes = "".join(f". Note: {printable(note)}" for note in scenario.notes)  # an importer's may be the reason
        raise InputError(f"{error}{notes}") from error.__cause__
    barrier = replace(scenario.barrier, kind=scenario.barrier.kind or swarm.model.barrier)
    return replace(scenario, barrier=barrier, network=replace(scenario.network, sensing_range=swarm.sensing_range))


def _without_goals(scenario: Scenario) -> Scenario:
    """Dispatch could not make an upstream take turns."""
    robots = tuple(replace(robot, goal=None, waypoints=(), desired=None) for robot in scenario.robots)
    notes = scenario.notes
    if robots != scenario.robots:
        notes += ("the robots follow ros2.upstream, so their goals are ignored",)
    control = replace(scenario.control, dispatch=False)
    return replace(scenario, robots=robots, control=control, notes=notes)


def model_robot(scenario: Scenario) -> Swarm:
    """One robot of those that `[generate]` is to draw, alone among the scenario's obstacles."""
    is_in_space = scenario.room is not None and len(scenario.room.min) == 3
    is_in_space |= any(one.heights or len(one.centre or ()) == 3 for one in scenario.obstacles)
    origin = (0.0, 0.0, 0.0) if is_in_space else (0.0, 0.0)
    robot = Robot(id="0", start=origin, goal=origin, **asdict(scenario.defaults))
    alone = _with_tracking(replace(scenario, robots=(robot,), groups=()))
    try:
        if is_in_space and model_of(alone)[0].dimensions != 3:
            raise InputError(f"the room or an obstacle has three dimensions, but a {robot.model} moves in the plane")
        return Swarm(alone)
    except InputError as error:
        raise InputError(str(error).replace("robots[0].", "defaults.")) from None


def _with_tracking(scenario: Scenario) -> Scenario:
    if scenario.control.tracking is None and _asks_for_tracking(scenario):
        return replace(scenario, control=replace(scenario.control, tracking=True))
    return scenario


def _asks_for_tracking(scenario: Scenario) -> bool:
    return scenario.errors is not None or any(robot.tracking_error for robot in scenario.robots)


def typed(tables: dict[str, Any]) -> Scenario:
    """With each key and value checked on its own. Robots that are still to be drawn are left out."""
    version = tables.get("format", FORMAT)
    if not isinstance(version, int | float | str) or str(version).strip() not in (f"{FORMAT}", f"{FORMAT}.0"):
        raise InputError(
            f"format: this swarmcbf reads format {FORMAT}, not {reprlib.repr(version)}; a newer release may read it"
        )
    if isinstance(obstacles := tables.get("obstacles"), list | tuple):
        check_obstacle_count(len(obstacles))
    tables, notes = without_dropped_keys(tables)
    settings = validate({**tables, "robots": []}, Scenario)
    settings = replace(settings, notes=settings.notes + notes)
    consistency.check_method(settings.control)
    if settings.generate and not _is_complete(tables):
        if tables.get("robots") not in (None, [], ()):
            raise InputError("robots: [generate] draws them; remove one of the two. Sizes and limits go in [defaults]")
        return settings
    defaults, robots = asdict(settings.defaults), tables.get("robots")
    if robots is None or (isinstance(robots, list | tuple) and not robots):
        raise InputError(
            "robots: there are none; add a [[robots]] table with start = [x, y] and goal = [x, y], or [generate]"
        )
    if isinstance(robots, list | tuple):
        if len(robots) > MAX_ROBOTS:
            raise InputError(f"robots: {len(robots):,} is past the limit of {MAX_ROBOTS:,} robots")
        robots = [
            {"id": k, **defaults, **robot} if isinstance(robot, dict) else robot for k, robot in enumerate(robots)
        ]
    return replace(settings, robots=validate({"robots": robots}, Scenario).robots)


def _default_rounds(control: Control) -> int:
    return DEFAULT_ROUNDS.get(control.method, DEFAULT_ROUNDS["primal"])


def _with_schedule(control: Control) -> Control:
    """Algorithm 1 needs diminishing steps to converge; a few rounds of Algorithm 2 do best with small ones."""
    size, decay = (0.05, 30.0) if control.rounds == "converge" else (0.01, 0.0)
    return replace(
        control,
        rounds=_default_rounds(control) if control.rounds is None else control.rounds,
        dispatch=control.unstick if control.dispatch is None else control.dispatch,
        step_size=control.step_size or size,
        step_decay=decay if control.step_decay is None else control.step_decay,
    )
