"""What a note of `stream` holds, and what a robot makes of it."""

from dataclasses import dataclass

from swarmcbf.scenarios.arrays import Bools, Floats, Ints

MADE, MU, INPUT = 0, 1, 2  # an entry: the step in which it was made, μ, the input and, with groups, the state
THETA, WEIGHT = 0.8, 1.5


def offset(h: Floats, mu: Floats, from_others: Floats, weight: Floats | float) -> Floats:
    """θ from_others + (1 − θ)(μ/(2w) − h), for a share that is h at the robot's last input, and had the multiplier μ.

    With s = h + μ/(2w) for each member, `from_others` is 2 mean(s) − s, which in a pair is the partner's s.
    θ = ½ is ADMM, and θ = 1 is Peaceman–Rachford.
    """
    return THETA * from_others + (1 - THETA) * (mu / (2 * weight) - h)


@dataclass(frozen=True)
class SharedRows:
    """A streamed row costs weight · (a·u + c)₊². Any other has the age 0, and the paper's costs."""

    owner: Ints
    a: Floats
    c: Floats
    age: Ints  # of its oldest note, in steps; one from this very step counts as 1
    weight: Floats
    is_linked: Bools  # others rely on notes for it, so the members' shares need not add up
