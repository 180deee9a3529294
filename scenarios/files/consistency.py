"""What must hold of a scenario beyond the types of its values."""

import re

from swarmcbf.scenarios.errors import InputError, suggest
from swarmcbf.scenarios.models.base import Model, can_brake, defines
from swarmcbf.scenarios.plugins.factories import model_of, unknown
from swarmcbf.scenarios.plugins.registry import BUILT_IN, REGISTERED
from swarmcbf.scenarios.schema import Faults, Robot, Scenario, Vector

LONGEST_DEAD_TIME = 250  # steps
SHORTEST_TRACKED_STEP = 5e-4  # s; deriving a tracker simulates many seconds, step by step
MOST_INPUTS = 8  # the kernel's MAX_INPUTS

# Ids reach CSV cells, file names, command lines and figures, so none may look like a formula, path or flag.
_SAFE_ID = re.compile(r"\w([\w .-]{0,62}[\w-])?")


def check_ids(robots: tuple[Robot, ...]) -> None:
    first_use: dict[str, int] = {}
    for index, robot in enumerate(robots):
        key = f"robots[{index}]"
        if not _SAFE_ID.fullmatch(robot.id):
            raise InputError(
                f"{key}.id: {robot.id!r} cannot be an id; use up to 64 letters, digits, spaces, '_', '.' "
                "and '-', and begin with a letter or digit"
            )
        if first_use.setdefault(robot.id, index) != index:
            raise InputError(
                f"{key}.id: duplicate id {robot.id!r}, also used by robots[{first_use[robot.id]}]; "
                "give each robot its own"
            )


def check_model(scenario: Scenario) -> None:
    robots, first = scenario.robots, scenario.robots[0]
    for index, robot in enumerate(robots):
        if robot.model not in (*BUILT_IN[Model], *REGISTERED[Model]):
            raise InputError(f"robots[{index}].model: {unknown(Model, robot.model)}")
        for key in ("model", "look_ahead"):
            if getattr(robot, key) != getattr(first, key):
                raise InputError(
                    f"robots[{index}].{key}: {getattr(robot, key)!r} cannot share a swarm with the "
                    f"{getattr(first, key)!r} of robot {first.id!r}; set one {key} in [defaults]"
                )
    model = model_of(scenario)
    for index, robot in enumerate(robots):
        _check_vectors(f"robots[{index}]", robot, model)
    if len(model.input_names) > MOST_INPUTS:
        raise InputError(f"robots[0].model: {first.model!r} is past the limit of {MOST_INPUTS} inputs")
    if scenario.control.guard and not can_brake(model):
        raise InputError(
            f"control.guard: the model {first.model!r} has no braking law, so it cannot have the guard; "
            "give it brake, stop_point and reach, or set control.guard = false"
        )
    if scenario.nominal.kind == "goal" and not defines(model, "track") and not all(robot.desired for robot in robots):
        raise InputError(
            f"nominal.kind: the model {first.model!r} has no method track; add it, or name your own controller"
        )


def _check_vectors(key: str, robot: Robot, model: Model) -> None:
    position, rest = model.state_names[: model.dimensions], model.state_names[model.dimensions :]
    if robot.goal is None and (robot.desired is None or robot.waypoints):
        raise InputError(f"{key}.goal: robot {robot.id!r} has no goal; add goal = [{', '.join(position)}]")
    if robot.velocity is not None and not model.is_acceleration_controlled:
        raise InputError(f"{key}.velocity: a {robot.model} has no velocity in its state; remove the key")
    whole_state = not model.is_acceleration_controlled and len(robot.start) == len(model.state_names)
    expected: dict[str, tuple[Vector | None, tuple[str, ...]]]
    expected = {
        "start": (robot.start, model.state_names if whole_state else position),
        "velocity": (robot.velocity, rest),
    }
    expected |= {"goal": (robot.goal, position), "desired": (robot.desired, model.input_names)}
    expected |= {f"waypoints[{number}]": (point, position) for number, point in enumerate(robot.waypoints)}
    for name, (vector, entries) in expected.items():
        if vector is not None and len(vector) != len(entries):
            raise InputError(
                f"{key}.{name}: robot {robot.id!r} has {len(vector)} numbers here; write [{', '.join(entries)}]"
            )


def check_settings(scenario: Scenario) -> None:
    barrier, control = scenario.barrier, scenario.control
    if barrier.power % 2 == 0:
        raise InputError(f"barrier.power: {barrier.power} is even, so α(b) loses the sign of b; use an odd power")
    if control.rounds == "converge" and control.max_rounds < len(scenario.robots):
        raise InputError(
            f"control.max_rounds: the vote to stop takes a round for each robot; use at least {len(scenario.robots)}"
        )
    if control.rounds == "converge" and control.method == "admm":
        raise InputError('control.rounds: "converge" is Algorithm 1, the method "primal"; give admm a number')
    if (errors := scenario.errors) is not None:
        if scenario.dt < SHORTEST_TRACKED_STEP and control.tracking is not False:
            raise InputError(f"dt: with [errors], {scenario.dt:g} s is below the limit of {SHORTEST_TRACKED_STEP:g} s")
        times = {"delay": errors.delay, "jitter": errors.jitter, "lag": errors.lag}
        if sum(times.values()) > LONGEST_DEAD_TIME * scenario.dt:
            raise InputError(
                f"errors.{max(times, key=times.__getitem__)}: delay, jitter and lag add up to "
                f"{sum(times.values()):g} s, past the limit of {LONGEST_DEAD_TIME} steps; they are in seconds"
            )


def check_faults(scenario: Scenario, ids: set[str]) -> None:
    faults = scenario.faults
    if faults != Faults() and scenario.control.method == "central":
        raise InputError('faults: the method "central" has no network to fail; use another control.method')
    events = [(f"partitions[{n}]", one.robots, one.at, one.until) for n, one in enumerate(faults.partitions)]
    events += [(f"crashes[{n}]", (one.robot,), one.at, one.restart) for n, one in enumerate(faults.crashes)]
    for key, robots, begin, end in events:
        check_known(f"faults.{key}", robots, ids)
        if end is not None and end <= begin:
            raise InputError(f"faults.{key}: it ends at {end:g} s, so it must begin before that, not at {begin:g} s")


def check_known(key: str, robots: tuple[str, ...], ids: set[str]) -> None:
    for robot in robots:
        if robot not in ids:
            raise InputError(f"{key}: there is no robot {robot!r}; {suggest(robot, sorted(ids))}")
