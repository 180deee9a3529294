"""What must hold of a scenario beyond the types of its values."""

import re

from swarmcbf.scenarios.errors import InputError, shortened, suggest
from swarmcbf.scenarios.models.base import Model, can_brake, defines, parts_of
from swarmcbf.scenarios.models.differential_drive import DifferentialDrive
from swarmcbf.scenarios.models.wheeled import Wheeled
from swarmcbf.scenarios.plugins.factories import model_of, unknown
from swarmcbf.scenarios.plugins.method import Method
from swarmcbf.scenarios.plugins.registry import REGISTERED
from swarmcbf.scenarios.schema import COORDINATOR, METHODS, Control, Faults, Robot, Scenario, follows_upstream

LONGEST_DEAD_TIME = 250  # steps
SHORTEST_TRACKED_STEP = 5e-4  # s; deriving a tracker simulates many seconds, step by step
MOST_INPUTS = 8  # the kernel's MAX_INPUTS

# Ids reach CSV cells, file names, command lines and figures, so none may look like a formula, path or flag.
_SAFE_ID = re.compile(r"\w([\w .-]{0,62}[\w-])?")


def check_ids(scenario: Scenario) -> None:
    first_use: dict[str, str] = {}
    named = [(f"robots[{index}]", robot.id) for index, robot in enumerate(scenario.robots)]
    for key, name in named + [(f"movers[{index}]", mover.id) for index, mover in enumerate(scenario.movers)]:
        if not _SAFE_ID.fullmatch(name):
            raise InputError(
                f"{key}.id: {shortened(name)!r} cannot be an id; use up to 64 letters, digits, spaces, '_', '.' "
                "and '-', and begin with a letter or digit"
            )
        if first_use.setdefault(name, key) != key:
            raise InputError(f"{key}.id: duplicate id {name!r}, also used by {first_use[name]}; give each its own")


def check_models(scenario: Scenario) -> None:
    whole, kinds = model_of(scenario)
    upstream = follows_upstream(scenario)
    if upstream and not all(isinstance(model, Wheeled) for model in parts_of(whole)):
        raise InputError('ros2.upstream: twists are for wheeled robots; use the model "differential_drive"')
    for index, (robot, kind) in enumerate(zip(scenario.robots, kinds, strict=True)):
        _check_vectors(f"robots[{index}]", robot, parts_of(whole)[kind], needs_goal=not upstream)
    for kind, model in enumerate(parts_of(whole)):
        own = [robot for robot, its_kind in zip(scenario.robots, kinds, strict=True) if its_kind == kind]
        if len(model.input_names) > MOST_INPUTS:
            raise InputError(
                f"robots[{kinds.index(kind)}].model: {own[0].model!r} is past the limit of {MOST_INPUTS} inputs"
            )
        if scenario.control.guard and not can_brake(model):
            raise InputError(
                f"control.guard: the model {own[0].model!r} has no braking law, so it cannot have the guard; "
                "give it brake, stop_point and reach, or set control.guard = false"
            )
        needs_track = len(own) < len(kinds) or not all(robot.desired for robot in own)
        if scenario.nominal.kind == "goal" and not defines(model, "track") and needs_track:
            raise InputError(
                f"nominal.kind: the model {own[0].model!r} has no method track; add it, or name your own controller"
            )
    if (scenario.room or scenario.obstacles or scenario.movers) and whole.dimensions not in (2, 3):
        raise InputError("robots[0].model: rooms and movers need a model in two or three dimensions")
    if scenario.map and whole.dimensions != 2:
        raise InputError("map: it is a floor plan, for robots in the plane; give robots in space a room and obstacles")
    for index, mover in enumerate(scenario.movers):
        if len({len(point) for point in mover.path}) > 1 or any(len(point) > whole.dimensions for point in mover.path):
            allowed = "[x, y], or all as [x, y, z]" if whole.dimensions == 3 else "[x, y]"
            raise InputError(f"movers[{index}].path: write all of its points as {allowed}")


def _check_vectors(key: str, robot: Robot, model: Model, needs_goal: bool) -> None:
    position, rest = model.state_names[: model.dimensions], model.state_names[model.dimensions :]
    if needs_goal and robot.goal is None and (robot.desired is None or robot.waypoints):
        raise InputError(f"{key}.goal: robot {robot.id!r} has no goal; add goal = [{', '.join(position)}]")
    if robot.floor_overlap:
        raise InputError(f"{key}.floor_overlap: tracking works this out from the bound; remove the key")
    if robot.velocity is not None and not model.is_acceleration_controlled:
        raise InputError(f"{key}.velocity: a {robot.model} has no velocity in its state; remove the key")
    goals = [position, model.state_names[:3]] if isinstance(model, DifferentialDrive) else [position]
    starts = goals if model.is_acceleration_controlled else [*goals, model.state_names]
    expected = [
        ("start", robot.start, starts),
        ("velocity", robot.velocity, [rest]),
        ("goal", robot.goal, goals),
        ("desired", robot.desired, [model.input_names]),
        *((f"waypoints[{number}]", point, [position]) for number, point in enumerate(robot.waypoints)),
    ]
    for name, vector, forms in expected:
        if vector is not None and len(vector) not in map(len, forms):
            cure = "write " + " or ".join(f"[{', '.join(form)}]" for form in dict.fromkeys(forms))
            if name == "goal" and robot.model == "unicycle":
                cure += '. For a goal heading, use the model "differential_drive"'
            raise InputError(f"{key}.{name}: robot {robot.id!r} has {len(vector)} numbers here; {cure}")


def check_method(control: Control) -> None:
    is_users = control.method not in METHODS
    if is_users and control.method not in REGISTERED[Method]:
        raise InputError(f"control.method: {unknown(Method, shortened(control.method))}")
    if control.rounds == "converge" and (is_users or control.method == "admm"):
        raise InputError(f'control.rounds: "converge" is for the method "primal"; give {control.method} a number')


def check_settings(scenario: Scenario) -> None:
    barrier, control = scenario.barrier, scenario.control
    if barrier.power % 2 == 0:
        raise InputError(f"barrier.power: {barrier.power} is even, so α(b) loses the sign of b; use an odd power")
    if control.rounds == "converge" and control.method != "stream" and control.max_rounds < len(scenario.robots):
        raise InputError(
            'control.max_rounds: with rounds = "converge", agreeing to stop takes a round for each robot; '
            f"use at least {len(scenario.robots)}"
        )
    if (errors := scenario.errors) is not None:
        if scenario.dt < SHORTEST_TRACKED_STEP and control.tracking is not False:
            raise InputError(f"dt: with [errors], {scenario.dt:g} s is below the limit of {SHORTEST_TRACKED_STEP:g} s")
        times = {"delay": errors.delay, "jitter": errors.jitter, "lag": errors.lag}
        if sum(times.values()) > LONGEST_DEAD_TIME * scenario.dt:
            raise InputError(
                f"errors.{max(times, key=times.__getitem__)}: delay, jitter and lag add up to "
                f"{sum(times.values()):g} s, past the limit of {LONGEST_DEAD_TIME} steps; they are in seconds"
            )


def check_presence(scenario: Scenario) -> None:
    grouped = {member for group in scenario.groups for member in group.members}
    for index, robot in enumerate(scenario.robots):
        if not robot.present and robot.id in grouped:
            raise InputError(f"robots[{index}].present: robot {robot.id!r} is in a group, which needs all its members")


def check_faults(scenario: Scenario, ids: set[str]) -> None:
    faults = scenario.faults
    if faults != Faults() and scenario.control.method == "central":
        raise InputError('faults: the method "central" has no network to fail; use another control.method')
    events = [(f"partitions[{n}]", one.robots, one.at, one.until) for n, one in enumerate(faults.partitions)]
    events += [(f"crashes[{n}]", (one.robot,), one.at, one.restart) for n, one in enumerate(faults.crashes)]
    events += [(f"pauses[{n}]", (one.robot,), one.at, one.until) for n, one in enumerate(faults.pauses)]
    for key, robots, begin, end in events:
        check_known(f"faults.{key}", tuple(name for name in robots if name != COORDINATOR), ids)
        if end is not None and end <= begin:
            raise InputError(f"faults.{key}: it ends at {end:g} s, so it must begin before that, not at {begin:g} s")


def check_witnesses(scenario: Scenario, ids: set[str]) -> None:
    if scenario.onboard:
        robots = tuple(name for name in scenario.onboard.witnesses if name != COORDINATOR)
        check_known("onboard.witnesses", robots, ids)


def check_known(key: str, robots: tuple[str, ...], ids: set[str]) -> None:
    for robot in robots:
        if robot not in ids:
            raise InputError(f"{key}: there is no robot {robot!r}; {suggest(robot, sorted(ids))}")
