"""A barrier's constraint, split into one affine share for each member."""

from dataclasses import dataclass, replace

from swarmcbf.scenarios.arrays import Floats, Ints, dot, total
from swarmcbf.scenarios.barriers.base import Barrier
from swarmcbf.scenarios.barriers.separation import separation
from swarmcbf.scenarios.constraints.room_edges import edge_barriers
from swarmcbf.scenarios.swarm import Swarm

VIOLATION_TOLERANCE = 1e-6  # a binding constraint is 0 only up to rounding


@dataclass(frozen=True)
class Shares:
    """A batch of constraints Σᵢ hᵢ(uᵢ) ≤ 0 with hᵢ = aᵢ·uᵢ + cᵢ."""

    members: Ints  # (batch, members)
    b: Floats  # (batch,)
    a: Floats  # (batch, members, input)
    c: Floats  # (batch, members)

    def violation(self, inputs: Floats) -> Floats:
        """Σᵢ hᵢ(uᵢ), for inputs of the shape of `a`."""
        return total(dot(self.a, inputs) + self.c)


def shares_of(swarm: Swarm, barrier: Barrier, members: Ints, states: Floats) -> Shares:
    return _shares(swarm, members, states, *barrier.evaluate(states, swarm.bodies.take(members)))


def _shares(swarm: Swarm, members: Ints, states: Floats, b: Floats, gradient: Floats) -> Shares:
    """hᵢ = −(∂b/∂xᵢ (fᵢ + gᵢuᵢ) + α(b)), with α(b) = gain · b^power / |V|."""
    settings = swarm.scenario.barrier
    alpha = b * (settings.gain / members.shape[1])
    for _ in range(settings.power - 1):
        alpha = alpha * b
    drift, actuation = swarm.model.lie_derivatives(states, gradient)
    return Shares(members, b, -actuation, -(drift + alpha[:, None]))


def room_shares(swarm: Swarm, robots: Ints, states: Floats) -> Shares:
    """A constraint for each edge near each robot. Its one member is a position in the arguments."""
    owner, b, gradient = edge_barriers(swarm, robots, states)
    return _shares(swarm, owner[:, None], states[owner, None], b, gradient[:, None])


def mover_shares(swarm: Swarm, numbers: Ints, states: Floats, sightings: Floats) -> Shares:
    """A constraint for each robot and mover, which is taken to keep its velocity. Members are as in `room_shares`."""
    assert swarm.movers is not None
    model, pairs = swarm.model, swarm.movers.paired_with(swarm.bodies.take(numbers), sightings, numbers // swarm.size)
    robots, states = numbers[pairs.owner] % swarm.size, states[pairs.owner]
    b, by_point, by_velocity = separation(
        model.steered_point(states) - pairs.position,
        model.coasting(states) - pairs.velocity,
        pairs.stretch,
        swarm.bodies.max_accel[robots] * swarm.has_inertia[robots],
        pairs.radii + swarm.scenario.barrier.margin + swarm.look_aheads[robots],
    )
    gradient = model.pull_back(states, by_point) + model.pull_back_coasting(states, by_velocity)
    shares = _shares(swarm, pairs.owner[:, None], states[:, None], b, gradient[:, None])
    return replace(shares, c=shares.c + dot(by_point, pairs.velocity)[:, None])
