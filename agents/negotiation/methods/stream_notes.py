"""What a note of `stream` holds, and what a robot makes of it."""

import math
from typing import NamedTuple

from swarmcbf.agents.negotiation.pair_rows import Pairs, fixed_share, whole_constraint
from swarmcbf.agents.solvers.qps import largest_on_box, product
from swarmcbf.scenarios.compiling.arguments import Flags, Indices, Record, Rows
from swarmcbf.scenarios.compiling.loops import inlined
from swarmcbf.scenarios.constraints.shares import Values

MADE, MU, INPUT = 0, 1, 2  # an entry: the step in which it was made, μ, the input and, with groups, the state
THETA, WEIGHT = 0.8, 1.5


class Share(Record):
    """Of one row. A streamed row costs weight · (a·u + c)₊². Any other has the age 0, and the paper's costs."""

    age: int  # of its oldest note, in steps; one from this very step counts as 1
    weight: float
    contact: int  # of a pair: when its wire opened, or its newest note was made
    mu: float
    is_linked: bool  # others rely on notes for it, so the members' shares need not add up
    is_silent: bool


class Notes(NamedTuple):
    """For each wire of the last step: what went out, and the newest that has come in."""

    sender: Indices
    receiver: Indices
    contact: Indices
    sent: Rows
    heard: Rows
    is_unheard: Flags
    oldest: int  # steps for which a note is used


@inlined
def offset(h: Values, mu: Values, from_others: Values, weight: Values) -> Values:
    """θ from_others + (1 − θ)(μ/(2w) − h), for a share that is h at the robot's last input, and had the multiplier μ.

    With s = h + μ/(2w) for each member, `from_others` is 2 mean(s) − s, which in a pair is the partner's s.
    θ = ½ is ADMM, and θ = 1 is Peaceman–Rachford.
    """
    return THETA * from_others + (1 - THETA) * (mu / (2 * weight) - h)


@inlined
def link_of(pairs: Pairs, k: int) -> tuple[int, int]:
    return pairs.robots[pairs.observer[k]].number, pairs.robots[pairs.places[k]].number


@inlined
def can_bind(pairs: Pairs, k: int) -> bool:
    own, other = pairs.robots[pairs.observer[k]], pairs.robots[pairs.places[k]]
    worst = largest_on_box(pairs.a[k, 0], pairs.limits[own.index]) + pairs.c[k, 0]
    their_worst = largest_on_box(pairs.a[k, 1], pairs.limits[other.index]) + pairs.c[k, 1]
    return not worst + their_worst < 0


@inlined
def next_wire(notes: Notes, wire: int, link: tuple[int, int]) -> int:
    """From `wire` on, the first of this sender and receiver, or else of a later link."""
    while wire < len(notes.sender) and (notes.sender[wire], notes.receiver[wire]) < link:
        wire += 1
    return wire


@inlined
def linked_c(pairs: Pairs, k: int, notes: Notes, wire: int, step: int, share: Share) -> float:
    """Of a pair that negotiates and can bind. Its `wire` comes from `next_wire`. Fills in its `share`."""
    share.is_linked, share.contact, made = True, step, -math.inf
    if wire < len(notes.sender) and (notes.sender[wire], notes.receiver[wire]) == link_of(pairs, k):
        if not notes.is_unheard[wire]:
            made = min(notes.heard[wire, MADE], step)
        share.contact = int(max(notes.contact[wire], made))
    if step - made > notes.oldest:
        share.is_silent = step - share.contact > notes.oldest
        return whole_constraint(pairs, k) if share.is_silent else fixed_share(pairs, k)
    share.age, share.weight = int(max(step - made, 1)), WEIGHT
    own, theirs = notes.sent[wire], notes.heard[wire]
    h = product(pairs.a[k, 0], own[INPUT:]) + pairs.c[k, 0]
    their_h = product(pairs.a[k, 1], theirs[INPUT:]) + pairs.c[k, 1]
    return float(pairs.c[k, 0] + offset(h, own[MU], their_h + theirs[MU] / (2 * WEIGHT), WEIGHT))
