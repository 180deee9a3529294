"""Each robot's tracker: its gains, the bound on its error, and the share of its input that it keeps in reserve."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from msgspec import Struct
from msgspec.structs import asdict, replace

from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.error_bounds.sensitivity import sensitivity, worst_case
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.models.base import Model
from swarmcbf.scenarios.models.double_integrator import DoubleIntegrator
from swarmcbf.scenarios.models.single_integrator import SingleIntegrator
from swarmcbf.scenarios.models.wheeled import Wheeled
from swarmcbf.scenarios.schema import Errors, NonNegative, Positive, Robot, Scenario, ShareBelowOne

LEAST_DISTURBANCE = 0.01  # of the input limit; no robot is better than that, whatever its file says
MOST_RESERVE = 0.75
RESERVE_COST = 3.5  # gains are chosen for the least bound / (1 − reserve)^RESERVE_COST
STATED_RESERVE = 0.2, 0.5  # the least and the most, for a robot whose bound is stated
USUAL_FREQUENCY, USUAL_DAMPING, USUAL_SCALED = 3.0, 0.9, 0.3  # where no gains are derived
RARE_GAP, LEAST_GAP = 1e-7, 2  # the chance of a gap longer than the bound allows for; frames

ORDERS: dict[type, int] = {SingleIntegrator: 1, DoubleIntegrator: 2}


class TrackerDesign(Struct, frozen=True):
    bound: Positive  # m, between the body and its reference
    reserve: ShareBelowOne  # of the input limit
    position_gain: Positive
    velocity_gain: NonNegative


def expected_gap(errors: Errors) -> int:
    """The longest run of lost frames that the dropout makes likely."""
    return max(LEAST_GAP, math.ceil(math.log(RARE_GAP) / math.log(errors.dropout)) if errors.dropout else 0)


def sensing_noise(models: Sequence[Model], width: int, errors: Errors) -> Floats:
    """The bound on each entry of each robot's sensed state. `models` has one for each robot."""

    def of(model: Model) -> list[float]:
        named = {"heading": errors.heading} | ({"speed": errors.velocity} if isinstance(model, Wheeled) else {})
        rest = errors.velocity if model.is_acceleration_controlled else 0.0
        beyond = [named.get(name, rest) for name in model.state_names[model.dimensions :]]
        return ([errors.position] * model.dimensions + beyond + [0.0] * width)[:width]

    return np.array([of(model) for model in models])


@dataclass(frozen=True)
class Integrator:
    """What the derivation needs to know of a robot."""

    order: int
    dimensions: int
    dt: float
    limit: float
    max_speed: float

    @staticmethod
    def of(robot: Robot, model: Model, dt: float) -> "Integrator | None":
        if (order := ORDERS.get(type(model))) is None:
            return None
        return Integrator(order, model.dimensions, dt, (robot.max_speed, robot.max_accel)[order - 1], robot.max_speed)

    def derive(self, errors: Errors) -> TrackerDesign:
        """The best of the grid. A reserve above MOST_RESERVE means that no gains will do."""
        order, dt, limit = self.order, self.dt, self.limit
        norms = sensitivity(order, dt, errors.delay, errors.jitter, errors.lag, errors.gain)
        disturbance = max(errors.disturbance, LEAST_DISTURBANCE * limit)
        sources = errors.position, errors.velocity if order == 2 else 0.0, disturbance
        fixed, by_input = worst_case(norms.feedback, *sources)
        left = (limit - fixed) / (1 + by_input)  # for the reference
        fixed, by_input = worst_case(norms.error, *sources)
        gap = expected_gap(errors) * dt
        push = disturbance + errors.gain * limit
        if order == 2:
            unlike_a_shift, in_a_gap = errors.lag**2 / 2, errors.velocity * gap + push * gap**2 / 2
            between_samples = (push + limit - left) * dt**2 / 8 + limit * errors.jitter * dt / 2
        else:
            unlike_a_shift, in_a_gap = 2 * errors.lag / math.e, push * gap
            between_samples = (push + limit - left) * dt / 2 + limit * errors.jitter
        per_axis = fixed + (by_input + unlike_a_shift) * np.maximum(left, 0) + between_samples + in_a_gap
        bound = math.sqrt(self.dimensions) * (per_axis + errors.position) + self.max_speed * errors.jitter
        reserve = 1 - left / limit
        cost = np.where(reserve <= MOST_RESERVE, bound / np.maximum(1 - reserve, 1e-9) ** RESERVE_COST, np.inf)
        best = cost.argmin() if np.isfinite(cost).any() else reserve.argmin()
        gains = float(norms.position_gain[best]), float(norms.velocity_gain[best])
        return TrackerDesign(_rounded_up(bound[best] + errors.localisation), _rounded_up(reserve[best]), *gains)

    def blame(self, errors: Errors, figure: str) -> str:
        """Names the error without which a figure of the design would be smallest."""
        given = {key: value for key, value in asdict(errors).items() if value}
        without = {key: getattr(self.derive(replace(errors, **{key: 0.0})), figure) for key in given}
        if not without:
            return "even without errors"
        key = min(without, key=without.__getitem__)
        return f"mostly because of errors.{key} = {given[key]:g}"


def _rounded_up(value: float) -> float:
    """To three digits, so that what is printed is what holds, on any machine."""
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.ceil(value / step) * step:.3g}")


def design_trackers(scenario: Scenario, models: Sequence[Model]) -> tuple[TrackerDesign, ...]:
    errors = scenario.errors
    derive = cache(Integrator.derive)
    designs = []
    for index, (robot, model) in enumerate(zip(scenario.robots, models, strict=True)):
        integrator = Integrator.of(robot, model, scenario.dt)
        derived = derive(integrator, errors) if integrator and errors is not None else None
        if robot.tracking_error is not None:
            if errors is not None and robot.tracking_error <= errors.localisation:
                raise InputError(
                    f"robots[{index}].tracking_error: it includes errors.localisation, so it must be more than "
                    f"{errors.localisation:g} m. Add that to the other errors of robot {robot.id!r}"
                )
            designs.append(_for_stated(robot.tracking_error, derived or _usual(scenario, model)))
        elif derived is None or integrator is None or errors is None:
            why = "there is no [errors] table" if integrator else f"none can be derived for a {robot.model}"
            raise InputError(
                f"robots[{index}].tracking_error: tracking needs a bound for robot {robot.id!r}, and {why}; "
                "state one, in metres, or set control.tracking = false"
            )
        elif derived.reserve > MOST_RESERVE:
            raise InputError(
                f"errors: no gains can keep robot {robot.id!r} near its reference, "
                f"{integrator.blame(errors, 'reserve')}. Correcting it would take {derived.reserve:.0%} of its input "
                f"limit, and at most {MOST_RESERVE:.0%} can be spared; lower that error, or raise the limit"
            )
        else:
            designs.append(derived)
    return tuple(designs)


def _for_stated(bound: float, design: TrackerDesign) -> TrackerDesign:
    least, most = STATED_RESERVE
    return replace(design, bound=bound, reserve=min(max(design.reserve, least), most))


def _usual(scenario: Scenario, model: Model) -> TrackerDesign:
    errors = scenario.errors or Errors()
    frequency = min(USUAL_FREQUENCY, USUAL_SCALED / (scenario.dt + errors.delay + errors.jitter + errors.lag))
    if model.is_acceleration_controlled:
        return TrackerDesign(math.inf, 0.0, frequency**2, 2 * USUAL_DAMPING * frequency)
    return TrackerDesign(math.inf, 0.0, frequency, 0.0)
