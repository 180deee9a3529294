"""Makes the model, the barriers, the nominal controller and the method that a scenario names."""

from typing import Any

from swarmcbf.scenarios.barriers.base import Barrier
from swarmcbf.scenarios.barriers.cohesion import Cohesion
from swarmcbf.scenarios.barriers.pairs import NONE, SEPARATION, SQUARED, PairBarrier
from swarmcbf.scenarios.errors import InputError, naming, suggest, whole_number
from swarmcbf.scenarios.models.base import Model, fits_built_in_barriers, parts_of
from swarmcbf.scenarios.models.differential_drive import DifferentialDrive
from swarmcbf.scenarios.models.double_integrator import DoubleIntegrator
from swarmcbf.scenarios.models.mixed import Mixed, mix_of
from swarmcbf.scenarios.models.single_integrator import SingleIntegrator
from swarmcbf.scenarios.models.unicycle import Unicycle
from swarmcbf.scenarios.plugins.adapters import BarrierInColumns, NominalInColumns
from swarmcbf.scenarios.plugins.method import Method
from swarmcbf.scenarios.plugins.registry import BUILT_IN, REGISTERED, NominalController
from swarmcbf.scenarios.schema import Control, Group, Robot, Scenario

WIDEST_EXCHANGE = 64  # numbers on a link
AnyBarrier = Barrier | PairBarrier | Cohesion


def unknown(role: type, name: str, built_in: tuple[str, ...] = ()) -> InputError:
    known = [*(built_in or BUILT_IN[role]), *REGISTERED[role]]
    return InputError(
        f"{name!r} is not known. If it is your own, load its file with --plugin. Otherwise, {suggest(name, known)}"
    )


def _make_registered(role: type, name: str, parameters: dict[str, float], built_in: tuple[str, ...] = ()) -> Any:
    if name not in REGISTERED[role]:
        raise unknown(role, name, built_in)
    try:
        return REGISTERED[role][name](**parameters)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} cannot be made from the parameters {parameters}: {error}") from None


def model_of(scenario: Scenario) -> tuple[Model, list[int]]:
    """The swarm's model, and for each robot which part of it is its own."""
    numbers: dict[tuple[str, float | None], int] = {}
    parts, kinds = list[Model](), []
    for index, robot in enumerate(scenario.robots):
        if (key := (robot.model, robot.look_ahead if robot.model == "unicycle" else None)) not in numbers:
            with naming(f"robots[{index}].model"):
                parts.append(_model_for(robot, scenario))
                if parts[-1].dimensions != parts[0].dimensions:
                    raise InputError(
                        f"this {robot.model} moves in {parts[-1].dimensions} dimensions, but robot "
                        f"{scenario.robots[0].id!r} in {parts[0].dimensions}; all robots need the same number"
                    )
            numbers[key] = len(numbers)
        kinds.append(numbers[key])
    return parts[0] if len(parts) == 1 else mix_of(parts), kinds


def _model_for(robot: Robot, scenario: Scenario) -> Model:
    if robot.model == "unicycle":
        least_radius = min(other.radius for other in scenario.robots if other.model == robot.model)
        return Unicycle(robot.look_ahead or least_radius / 2, scenario.dt)
    if robot.model == "differential_drive" and robot.model not in REGISTERED[Model]:
        return DifferentialDrive(scenario.dt)
    if robot.model in ("double_integrator", "single_integrator"):
        kind = DoubleIntegrator if robot.model == "double_integrator" else SingleIntegrator
        return kind(3 if len(robot.start) == 3 else 2)
    model: Model = _make_registered(Model, robot.model, {})
    if not all(hasattr(model, name) for name in ("dimensions", "state_names", "input_names")):
        raise InputError(f"{robot.model} must set dimensions, state_names and input_names")
    whole_number(f"the dimensions of {robot.model}", model.dimensions, 1, 3)
    return model


def method_of(control: Control) -> Method:
    """A user's, for one robot."""
    with naming("control.method"):
        method: Method = _make_registered(Method, control.method, control.parameters)
        whole_number(f"the width of {control.method}", method.width, 1, WIDEST_EXCHANGE)
    return method


def models_named(scenario: Scenario) -> str:
    return " with ".join(map(repr, dict.fromkeys(robot.model for robot in scenario.robots)))


def has_ellipsoids(scenario: Scenario, model: Model) -> bool:
    return model.dimensions == 3 and any(robot.half_height not in (None, robot.radius) for robot in scenario.robots)


def pair_barrier_of(scenario: Scenario, model: Model) -> Barrier | PairBarrier:
    settings = scenario.barrier
    kind = settings.kind or model.barrier
    built_in = {"braking": SEPARATION, "braking_squared": SQUARED, "distance": SEPARATION, "none": NONE}
    is_integrator = model.is_acceleration_controlled or model.is_velocity_controlled
    is_plain = is_integrator and not has_ellipsoids(scenario, model)
    with naming("barrier.kind"):
        if kind not in built_in:
            return _users_barrier(kind, settings.parameters, tuple(built_in), model)
        if kind != "none" and not kind.startswith(model.barrier):
            raise InputError(f"{kind!r} does not fit the model {models_named(scenario)}; use {model.barrier!r}")
        if settings.parameters:
            raise InputError(f"{kind!r} takes no parameters; remove barrier.parameters")
        if kind == "braking_squared" and not is_plain:
            raise InputError(f"{kind!r} is the paper's barrier, for round double integrators alone; use 'braking'")
    return PairBarrier(built_in[kind], float(settings.margin))


def group_barrier_of(key: str, group: Group, model: Model) -> Barrier | Cohesion:
    if group.barrier != "cohesion":
        with naming(f"{key}.barrier"):
            distance = {} if group.distance is None else {"distance": group.distance}
            return _users_barrier(group.barrier, group.parameters | distance, ("cohesion",), model)
    if not fits_built_in_barriers(model):
        raise InputError(f"{key}.barrier: cohesion does not fit this model; register a barrier of your own")
    least = 2 * max(part.look_ahead for part in parts_of(model))
    if group.distance is None or group.distance <= least or group.parameters:
        raise InputError(f"{key}.distance: cohesion needs a distance above {least:g} m, and no parameters")
    return Cohesion(float(group.distance), group.distance - least, not model.is_velocity_controlled, model.dimensions)


def _users_barrier(name: str, parameters: dict[str, float], built_in: tuple[str, ...], model: Model) -> Barrier:
    barrier: Barrier = _make_registered(Barrier, name, parameters, built_in)
    return BarrierInColumns(barrier, model) if isinstance(model, Mixed) else barrier


def nominal_of(scenario: Scenario, model: Model) -> NominalController | None:
    """None stands for the built-in controller."""
    settings = scenario.nominal
    with naming("nominal.kind"):
        if settings.kind == "goal":
            if settings.parameters:
                raise InputError("'goal' takes no parameters; remove nominal.parameters")
            return None
        controller: NominalController = _make_registered(NominalController, settings.kind, settings.parameters)
    return NominalInColumns(controller, model) if isinstance(model, Mixed) else controller
