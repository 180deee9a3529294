"""What a note of `stream` holds, and what a robot makes of it."""

import math
from typing import NamedTuple

from swarmcbf.agents.negotiation.pair_rows import Pairs, unlinked_c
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
    own, other = pairs.robots[pairs.observer[k]].index, pairs.robots[pairs.places[k]].index
    swing, their_swing = 0.0, 0.0
    for j in range(pairs.a.shape[2]):
        swing += abs(pairs.a[k, 0, j]) * pairs.limits[own, j]
        their_swing += abs(pairs.a[k, 1, j]) * pairs.limits[other, j]
    return not (swing + pairs.c[k, 0]) + (their_swing + pairs.c[k, 1]) < 0


@inlined
def find_wire(notes: Notes, first: int, sender: int, receiver: int) -> tuple[int, bool]:
    """From `first` on: the link's first wire and True, or else that of a later link and False."""
    for wire in range(first, len(notes.sender)):
        if notes.sender[wire] == sender and notes.receiver[wire] >= receiver:
            return wire, notes.receiver[wire] == receiver
        if notes.sender[wire] > sender:
            return wire, False
    return len(notes.sender), False


@inlined
def linked_c(pairs: Pairs, k: int, notes: Notes, wire: int, has_wire: bool, step: int, share: Share) -> float:
    """Of a pair that negotiates and can bind. Fills in its `share`."""
    made = -math.inf
    if has_wire and not notes.is_unheard[wire]:
        made = min(notes.heard[wire, MADE], step)
    share.is_linked, share.contact = True, int(max(notes.contact[wire], made)) if has_wire else step
    if step - made > notes.oldest:
        share.is_silent = step - share.contact > notes.oldest
        return unlinked_c(pairs, k, share.is_silent)
    share.age, share.weight = int(max(step - made, 1)), WEIGHT
    h, their_h = 0.0, 0.0
    for j in range(pairs.a.shape[2]):
        h += pairs.a[k, 0, j] * notes.sent[wire, INPUT + j]
        their_h += pairs.a[k, 1, j] * notes.heard[wire, INPUT + j]
    their_s = their_h + pairs.c[k, 1] + notes.heard[wire, MU] / (2 * WEIGHT)
    return float(pairs.c[k, 0] + offset(h + pairs.c[k, 0], notes.sent[wire, MU], their_s, WEIGHT))
