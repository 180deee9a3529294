"""The set X that verification samples from, and the settings that go with it."""

import numpy as np
from msgspec.structs import replace

from swarmcbf.scenarios.arrays import TINY, Floats, in_ball, norm
from swarmcbf.scenarios.bodies import reverse_limit
from swarmcbf.scenarios.constraints.catalogue import verified_constraints
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.models.differential_drive import DifferentialDrive
from swarmcbf.scenarios.models.mixed import embedded
from swarmcbf.scenarios.schema import Faults, Scenario
from swarmcbf.scenarios.swarm import Swarm

DEFAULT_RISK = 0.1  # the sum of the βᵢ
MAX_VERIFIED_ROBOTS = 250  # every pair is a constraint in every sample


def with_domain(scenario: Scenario) -> Scenario:
    """The scenario with every setting of `[verification]` filled in and checked."""
    swarm, settings = Swarm(scenario), scenario.verification
    if settings.onboard:
        raise InputError("verification.onboard: only whole missions can run on board; add --missions N")
    if swarm.size > MAX_VERIFIED_ROBOTS:
        raise InputError(f"robots: {swarm.size:,} is past the limit of {MAX_VERIFIED_ROBOTS} robots for verification")
    if not verified_constraints(swarm):
        raise InputError(
            "robots: there is no constraint to verify; add a second robot that is present, a pair barrier or a group"
        )
    if scenario.faults != Faults():
        raise InputError("faults: verification assumes a perfect network; use --set faults={}, or --missions N")
    if scenario.movers:
        raise InputError("movers: verification samples the robots' states alone; use --set movers=[], or --missions N")
    present = swarm.present_at_first
    beta = _per_robot("beta", settings.beta or DEFAULT_RISK / len(present), swarm.size)
    if round(risk := sum(beta[robot] for robot in present), 12) >= 1:
        raise InputError(
            f"verification.beta: the robots' β add up to {risk:g}, which leaves no confidence; "
            f"use less than {1 / len(present):.3g} for each"
        )
    places = np.concatenate([swarm.model.position(swarm.start[present]), swarm.goals[present[swarm.has_goal[present]]]])
    centre = settings.centre or tuple(((places.min(axis=0) + places.max(axis=0)) / 2).tolist())
    if len(centre) != swarm.model.dimensions:
        raise InputError(f"verification.centre: write {swarm.model.dimensions} numbers, as for a start")
    filled = replace(
        settings,
        beta=beta,
        penalty=_per_robot("penalty", settings.penalty, swarm.size),
        centre=centre,
        max_distance=settings.max_distance or float(norm(places - centre).max() + swarm.bodies.radius[present].max()),
    )
    return replace(scenario, verification=filled)


def _per_robot(key: str, value: float | tuple[float, ...], robots: int) -> tuple[float, ...]:
    if not isinstance(value, tuple):
        return (value,) * robots
    if len(value) != robots:
        raise InputError(f"verification.{key}: give one number, or one for each of the {robots} robots")
    return value


def draw_states(swarm: Swarm, robot: int, generator: "np.random.Generator", count: int) -> Floats:
    """Uniform draws from one robot's Xᵢ."""
    if robot in swarm.absent_at_first:  # a controller of the whole swarm finds it at its start, as in a run
        return np.tile(swarm.start[robot], (count, 1))
    settings = swarm.scenario.verification
    assert settings.max_distance is not None
    positions = np.array(settings.centre) + in_ball(generator, count, swarm.model.dimensions, settings.max_distance)
    fastest = swarm.bodies.max_speed[robot] if settings.max_speed is None else settings.max_speed
    model, bodies = swarm.own_models[robot], swarm.bodies.take(np.array([robot]))
    states = model.random_states(generator, positions, fastest)
    if isinstance(model, DifferentialDrive):  # uniform between its two limits
        slowest = -min(float(reverse_limit(bodies)[0]), fastest)
        states[:, 3] = (fastest + slowest + states[:, 3] * (1 - slowest / max(fastest, TINY))) / 2
    return embedded(swarm.model, int(swarm.kinds[robot]), states)
