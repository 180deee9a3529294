"""The scenario program. It separates by constraint: with Z = Σᵢ zᵢₑ and H the least Hᵢ among the members,

    minimise Z²/|Vₑ| + H Σᵣ (vʳ − Z)₊   over Z ≥ 0

Arrays have a row for each of one robot's constraints and a column for each sample that violates anything.
The other samples cannot affect the optimum.
"""

import numpy as np

from swarmcbf.agents.negotiation.links import Links
from swarmcbf.protocol.events import Exchanges
from swarmcbf.scenarios.arrays import Bools, Floats

UNEVALUATED = 1e25  # stands for +∞, which may not cross a wire
STEP_SHRINKAGE = 1e-10  # of Algorithm 1's step size, from the first round to the last


def is_unevaluated(values: Floats) -> Bools:
    return values > 1e-4 * UNEVALUATED


def least_level(values: Floats, slope: Floats) -> Floats:
    """For each row, the Z ≥ 0 that minimises Z²/2 + slope · Σᵣ (vʳ − Z)₊.

    With k values above it, Z would be k · slope. So Z is the largest min(k · slope, k-th highest value), and
    when it sits on a sample it is that sample's very bits.
    """
    highest_first = -np.sort(-values, axis=1)
    candidates = np.minimum(highest_first, slope[:, None] * np.arange(1, values.shape[1] + 1))
    level: Floats = candidates.max(axis=1, initial=0.0)
    return level


def own_level_by_algorithm_1(links: Links, shares: Floats, least_penalty: Floats, rounds: int) -> Exchanges[Floats]:
    """This robot's zᵢₑ, from λ = 0. The local problem is always feasible, so it needs no slack.

    The steps shrink geometrically: the paper's 1/k would need millions of rounds for the same accuracy. Every member
    uses the least H, which leaves the optimum as it is and keeps their μ on one scale.
    """
    largest = np.where(is_unevaluated(shares), 0.0, np.abs(shares)).max(axis=1, initial=1e-9, keepdims=True)
    scale = yield from links.mean("opening", largest)
    first_step = (scale / (4 * np.minimum(least_penalty[:, None], 2 * scale)))[links.row]
    own, (level, _) = np.zeros((len(links.row), shares.shape[1])), _solve_locally(shares, least_penalty)
    if not len(own):
        return level
    for round in range(rounds):
        shifted = shares.copy()
        np.add.at(shifted, links.row, own - (yield from links.swap("lambda", round, own)))
        level, mu = _solve_locally(shifted, least_penalty)
        mu = mu[links.row]
        own = own - first_step * STEP_SHRINKAGE ** (round / rounds) * (mu - (yield from links.swap("mu", round, mu)))
    return level


def _solve_locally(shifted: Floats, penalty: Floats) -> tuple[Floats, Floats]:
    """min z² + H Σᵣ ζʳ subject to shiftedʳ ≤ z + ζʳ. The multipliers add up to 2z."""
    level = least_level(shifted, penalty / 2)
    above, at = shifted > level[:, None], shifted == level[:, None]
    rest = np.clip((2 * level - penalty * above.sum(axis=1)) / np.maximum(at.sum(axis=1), 1), 0, penalty)
    return level, penalty[:, None] * above + rest[:, None] * at
