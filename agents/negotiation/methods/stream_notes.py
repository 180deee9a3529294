"""What a note of `stream` holds, and what a robot makes of it."""

import math
from typing import NamedTuple

from swarmcbf.agents.negotiation.pair_rows import Pairs, unlinked_c
from swarmcbf.agents.solvers.local_qp import Solution
from swarmcbf.agents.solvers.qps import largest_on_box, product
from swarmcbf.scenarios.arrays import Values
from swarmcbf.scenarios.compiling.arguments import (
    Column,
    Flags,
    Indices,
    MutableColumn,
    MutableFlags,
    MutableIndexRows,
    MutableIndices,
    MutableRows,
    Record,
    Rows,
    Table,
)
from swarmcbf.scenarios.compiling.loops import compiled, inlined

MADE, MU, INPUT = 0, 1, 2  # an entry: the step in which it was made, μ, the input and, with groups, the state
SENDER, RECEIVER, CONTACT = 0, 1, 2  # a wire. Its contact is when it opened, or its newest note was made
THETA, WEIGHT = 0.8, 1.5


class StreamRow(Record):
    """A streamed row costs weight · (a·u + c)₊², with no penalty. Any other has the age 0, and the paper's costs."""

    weight: float
    penalty: float
    age: int  # of its oldest note, in steps; one from this very step counts as 1
    contact: int
    is_linked: bool  # others rely on notes for it, so the members' shares need not add up
    is_silent: bool


class Notes(NamedTuple):
    """For each wire of the last step: what went out, and the newest that has come in."""

    wires: MutableIndexRows
    sent: Rows
    heard: Rows
    is_unheard: Flags
    step: int  # the present one
    oldest: int  # steps for which a note is used


class NewNotes(NamedTuple):
    wires: MutableIndexRows
    notes: MutableRows
    pressed: MutableIndexRows  # the two ends of each wire whose μ is positive
    mu: MutableColumn


@inlined
def offset(h: Values, mu: Values, from_others: Values, weight: Values) -> Values:
    """θ from_others + (1 − θ)(μ/(2w) − h), for a share that is h at the robot's last input, and had the multiplier μ.

    With s = h + μ/(2w) for each member, `from_others` is 2 mean(s) − s, which in a pair is the partner's s.
    θ = ½ is ADMM, and θ = 1 is Peaceman–Rachford.
    """
    return THETA * from_others + (1 - THETA) * (mu / (2 * weight) - h)


@compiled
def stream_pairs(
    pairs: Pairs,
    starts: Indices,
    linked: Flags,
    lost: Flags,
    notes: Notes,
    shares: Table[StreamRow],
    first: int,
    end: int,
) -> int:
    """Turns each observer's share into its row. Returns how many of the pairs need a note."""
    wires, wire, links = notes.wires, 0, 0
    for k in range(starts[first], starts[end]):
        own, other = pairs.robots[pairs.observer[k]], pairs.robots[pairs.places[k]]
        worst = largest_on_box(pairs.a[k, 0], pairs.limits[own.index]) + pairs.c[k, 0]
        their_worst = largest_on_box(pairs.a[k, 1], pairs.limits[other.index]) + pairs.c[k, 1]
        if not linked[k]:
            pairs.c[k, 0] = unlinked_c(pairs, k, lost[k])
        elif worst + their_worst < 0:  # no inputs can break the constraint, so the row always holds
            pairs.a[k, 0, :], pairs.c[k, 0] = 0.0, 0.0
        else:
            link = own.number, other.number
            while wire < len(wires) and (wires[wire, SENDER], wires[wire, RECEIVER]) < link:
                wire += 1
            has_wire = wire < len(wires) and (wires[wire, SENDER], wires[wire, RECEIVER]) == link
            pairs.c[k, 0] = _linked_c(pairs, k, notes, wire, has_wire, shares[k])
            links += 1
    return links


@inlined
def _linked_c(pairs: Pairs, k: int, notes: Notes, wire: int, has_wire: bool, share: StreamRow) -> float:
    """Fills in the `share` too."""
    step, made = notes.step, -math.inf
    if has_wire and not notes.is_unheard[wire]:
        made = min(notes.heard[wire, MADE], step)
    share.is_linked, share.contact = True, int(max(notes.wires[wire, CONTACT], made)) if has_wire else step
    if step - made > notes.oldest:
        share.is_silent = step - share.contact > notes.oldest
        return unlinked_c(pairs, k, share.is_silent)
    share.age, share.weight, share.penalty = int(max(step - made, 1)), WEIGHT, 0.0
    own, theirs = notes.sent[wire], notes.heard[wire]
    h = product(pairs.a[k, 0], own[INPUT:]) + pairs.c[k, 0]
    their_h = product(pairs.a[k, 1], theirs[INPUT:]) + pairs.c[k, 1]
    return float(pairs.c[k, 0] + offset(h, own[MU], their_h + theirs[MU] / (2 * WEIGHT), WEIGHT))


@compiled
def write(pairs: Pairs, shares: Table[StreamRow], found: Solution, most_mu: float, step: int, out: NewNotes) -> int:
    """Returns how many wires are pressed."""
    wire, pressed = 0, 0
    for k in range(len(pairs.c)):
        if not shares[k].is_linked:
            continue
        robot, mu = pairs.observer[k], min(found.mu[k], most_mu)
        link = pairs.robots[robot].number, pairs.robots[pairs.places[k]].number
        out.wires[wire, SENDER], out.wires[wire, RECEIVER] = link
        out.wires[wire, CONTACT], out.notes[wire, MADE], out.notes[wire, MU] = shares[k].contact, step, mu
        for j in range(found.u.shape[1]):
            out.notes[wire, INPUT + j] = found.u[robot, j]
        wire += 1
        if mu > 0:
            (out.pressed[pressed, SENDER], out.pressed[pressed, RECEIVER]), out.mu[pressed] = link, mu
            pressed += 1
    return pressed


@compiled
def sum_up(
    owner: Indices,
    shares: Table[StreamRow],
    rho: Column,
    cost: MutableColumn,
    age: MutableIndices,
    certified: MutableFlags,
) -> bool:
    """Each robot's log. Returns whether any partner is silent."""
    is_any_silent = False
    for e in range(len(owner)):
        robot, share = owner[e], shares[e]
        slack = 0.0 if share.age else rho[e]
        cost[robot] += slack * (slack + share.penalty)
        age[robot] = max(age[robot], share.age)
        certified[robot] &= not (share.is_linked or slack > 0)
        is_any_silent |= share.is_silent
    return is_any_silent
