"""A barrier's constraint, split into one affine share for each member."""

from dataclasses import dataclass

from swarmcbf.scenarios.arrays import Floats, Ints, dot, total
from swarmcbf.scenarios.barriers.base import Barrier
from swarmcbf.scenarios.swarm import Swarm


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
    """hᵢ = −(∂b/∂xᵢ (fᵢ + gᵢuᵢ) + α(b)), with α(b) = gain · b^power / |V|."""
    settings = swarm.scenario.barrier
    b, gradient = barrier.evaluate(states, swarm.bodies.take(members))
    alpha = b * (settings.gain / members.shape[1])
    for _ in range(settings.power - 1):
        alpha = alpha * b
    drift, actuation = swarm.model.lie_derivatives(states, gradient)
    return Shares(members, b, -actuation, -(drift + alpha[:, None]))


def all_shares(swarm: Swarm, states: Floats, pairs: Ints) -> list[Shares]:
    """Every constraint of the whole swarm: the given pairs, then each group."""
    networks = [(swarm.barrier, pairs), *((group.barrier, group.members[None]) for group in swarm.groups)]
    return [shares_of(swarm, barrier, members, states.take(members, axis=0)) for barrier, members in networks]
