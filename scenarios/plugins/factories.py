"""Makes the model, the barriers and the nominal controller that a scenario names."""

from swarmcbf.scenarios.barriers.base import Barrier, NoBarrier
from swarmcbf.scenarios.barriers.braking import Braking, BrakingSquared
from swarmcbf.scenarios.barriers.cohesion import Cohesion
from swarmcbf.scenarios.barriers.distance import Distance
from swarmcbf.scenarios.errors import InputError, naming, suggest
from swarmcbf.scenarios.models.base import Model, fits_built_in_barriers
from swarmcbf.scenarios.models.double_integrator import DoubleIntegrator
from swarmcbf.scenarios.models.single_integrator import SingleIntegrator
from swarmcbf.scenarios.models.unicycle import Unicycle
from swarmcbf.scenarios.plugins.registry import BUILT_IN, REGISTERED, NominalController, make_registered
from swarmcbf.scenarios.schema import Group, Scenario


def unknown(role: type, name: str, built_in: tuple[str, ...] | None = None) -> InputError:
    known = [*(built_in or BUILT_IN[role]), *REGISTERED[role]]
    return InputError(f"{name!r} is not known; {suggest(name, known)}. Your own classes need --plugin")


def model_of(scenario: Scenario) -> Model:
    first = scenario.robots[0]
    if first.model == "unicycle":
        return Unicycle(first.look_ahead or min(robot.radius for robot in scenario.robots) / 2, scenario.dt)
    if first.model in BUILT_IN[Model]:
        kind = DoubleIntegrator if first.model == "double_integrator" else SingleIntegrator
        return kind(3 if len(first.start) == 3 else 2)
    with naming("robots[0].model"):
        if first.model not in REGISTERED[Model]:
            raise unknown(Model, first.model)
        model: Model = make_registered(Model, first.model, {})
        if not all(hasattr(model, name) for name in ("dimensions", "state_names", "input_names")):
            raise InputError(f"{first.model} must set dimensions, state_names and input_names")
    return model


def pair_barrier_of(scenario: Scenario, model: Model) -> Barrier:
    settings = scenario.barrier
    kind, margin = settings.kind or model.barrier, settings.margin
    built_in = {
        "braking": Braking(margin),
        "braking_squared": BrakingSquared(margin),
        "distance": Distance(margin, model),
        "none": NoBarrier(),
    }
    with naming("barrier.kind"):
        if kind not in built_in:
            return _users_barrier(kind, settings.parameters, tuple(built_in))
        if kind != "none" and not kind.startswith(model.barrier):
            raise InputError(f"{kind!r} does not fit the model {scenario.robots[0].model!r}; use {model.barrier!r}")
        if settings.parameters:
            raise InputError(f"{kind!r} takes no parameters; remove barrier.parameters")
    return built_in[kind]


def group_barrier_of(key: str, group: Group, model: Model) -> Barrier:
    if group.barrier != "cohesion":
        with naming(f"{key}.barrier"):
            distance = {} if group.distance is None else {"distance": group.distance}
            return _users_barrier(group.barrier, group.parameters | distance, ("cohesion",))
    if not fits_built_in_barriers(model):
        raise InputError(f"{key}.barrier: cohesion does not fit this model; register a barrier of your own")
    if group.distance is None or group.distance <= 2 * model.look_ahead or group.parameters:
        raise InputError(
            f"{key}.distance: cohesion needs a distance above {2 * model.look_ahead:g} m, and no parameters"
        )
    return Cohesion(group.distance, model)


def _users_barrier(name: str, parameters: dict[str, float], built_in: tuple[str, ...]) -> Barrier:
    if name not in REGISTERED[Barrier]:
        raise unknown(Barrier, name, built_in)
    barrier: Barrier = make_registered(Barrier, name, parameters)
    return barrier


def nominal_of(scenario: Scenario) -> NominalController | None:
    """None stands for the built-in controller."""
    settings = scenario.nominal
    with naming("nominal.kind"):
        if settings.kind == "goal":
            if settings.parameters:
                raise InputError("'goal' takes no parameters; remove nominal.parameters")
            return None
        if settings.kind not in REGISTERED[NominalController]:
            raise unknown(NominalController, settings.kind)
        controller: NominalController = make_registered(NominalController, settings.kind, settings.parameters)
    return controller
