"""A swarm as the kernel reads it."""

import numpy as np

from swarmcbf.scenarios.barriers.braking import Braking, BrakingSquared
from swarmcbf.scenarios.barriers.distance import Distance
from swarmcbf.scenarios.models.double_integrator import DoubleIntegrator
from swarmcbf.scenarios.models.single_integrator import SingleIntegrator
from swarmcbf.scenarios.swarm import Swarm

Arguments = tuple[object, ...]
_BARRIERS = [Braking, BrakingSquared, Distance]


def fleet_of(swarm: Swarm) -> Arguments:
    """Empty unless all robots are round integrators. Wheels need sines, which C and NumPy may round differently."""
    model, bodies = swarm.model, swarm.bodies
    if type(model) not in (SingleIntegrator, DoubleIntegrator) or bodies.half_height is not None:
        return ()
    table = np.column_stack([bodies.radius, bodies.max_accel, bodies.max_speed, swarm.limits[:, 0]])
    return table, model.dimensions, model.is_acceleration_controlled, swarm.scenario.dt


def barrier_of(swarm: Swarm) -> Arguments:
    """Empty for a pair barrier that the kernel does not have."""
    kind, settings = type(swarm.barrier), swarm.scenario.barrier
    return (_BARRIERS.index(kind), settings.margin, settings.gain, settings.power) if kind in _BARRIERS else ()
