"""A swarm as the kernel reads it."""

from functools import cache

import numpy as np

from swarmcbf.agents.kernel import compiled
from swarmcbf.scenarios.arrays import Bools
from swarmcbf.scenarios.barriers.braking import Braking, BrakingSquared
from swarmcbf.scenarios.barriers.distance import Distance
from swarmcbf.scenarios.barriers.separation import Separation
from swarmcbf.scenarios.bodies import tallness
from swarmcbf.scenarios.constraints.room_edges import row_ranges
from swarmcbf.scenarios.models.differential_drive import DifferentialDrive
from swarmcbf.scenarios.models.double_integrator import DoubleIntegrator
from swarmcbf.scenarios.models.single_integrator import SingleIntegrator
from swarmcbf.scenarios.models.unicycle import Unicycle
from swarmcbf.scenarios.models.wheeled import ahead, reverse_limit
from swarmcbf.scenarios.swarm import Swarm

Arguments = tuple[object, ...]
_MODELS: list[type] = [DoubleIntegrator, SingleIntegrator, Unicycle, DifferentialDrive]
_BARRIERS: list[type] = [Braking, BrakingSquared, Distance, Separation]
_NO_EDGES = np.empty((0, 6)), np.empty((0, 5))


@cache
def has_numpys_sines() -> bool:
    """NumPy mostly calls the C library's. Where it has its own, they round otherwise, and wheels stay in NumPy."""
    angles = (np.linspace(-1, 1, 4001) ** 3 * 50)[:, None]
    return np.array_equal(compiled.sines(angles)[0], ahead(angles))


def fleet_of(swarm: Swarm, has_drive_rows: Bools) -> Arguments:
    """Empty unless all models are built in."""
    bodies, axes = swarm.bodies, swarm.model.dimensions
    if not all(type(model) in _MODELS for model in swarm.models) or (swarm.is_wheeled.any() and not has_numpys_sines()):
        return ()
    models = np.array([_MODELS.index(type(model)) for model in swarm.models])[swarm.kinds]
    sizes = (
        bodies.radius,
        bodies.max_accel,
        bodies.max_speed,
        swarm.look_aheads,
        reverse_limit(bodies),
        tallness(bodies),
    )
    limits = swarm.limits, np.zeros((swarm.size, 3 - axes))
    table = np.ascontiguousarray(np.column_stack([models, *sizes, row_ranges(swarm), has_drive_rows, *limits]))
    return table, axes, swarm.start.shape[1], bodies.half_height is not None, swarm.scenario.dt, swarm.elongation


def has_compiled_barrier(swarm: Swarm) -> bool:
    return type(swarm.barrier) in _BARRIERS


def barrier_of(swarm: Swarm) -> Arguments:
    settings = swarm.scenario.barrier
    kind = _BARRIERS.index(type(swarm.barrier)) if has_compiled_barrier(swarm) else len(_BARRIERS)
    return kind, settings.margin, settings.gain, settings.power


def edges_of(swarm: Swarm) -> Arguments:
    """A flight volume has none. Its solids stay in NumPy."""
    return (swarm.room.edges, swarm.room.edge_boxes) if swarm.room else _NO_EDGES
