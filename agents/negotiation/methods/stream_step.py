"""A step of `stream` in compiled code: each robot solves its QP once, and then writes its notes."""

from typing import Annotated, NamedTuple

import numpy as np

from swarmcbf.agents.negotiation.methods.stream_notes import (
    INPUT,
    MADE,
    MU,
    Notes,
    Share,
    can_bind,
    link_of,
    linked_c,
    find_wire,
)
from swarmcbf.agents.negotiation.pair_rows import Pairs, unlinked_c
from swarmcbf.agents.negotiation.rows import is_usable
from swarmcbf.agents.solvers.active_set import FACES
from swarmcbf.agents.solvers.qps import FAILED, Qps, add_row, begin_qp, solve_stale
from swarmcbf.scenarios.arrays import Ints
from swarmcbf.scenarios.compiling.arguments import (
    Column,
    Flags,
    Layout,
    MutableColumn,
    MutableFlags,
    MutableIndices,
    MutableRows,
    Rows,
    Table,
    table_of,
)
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.geometry.grouping import Groups


class Problem(NamedTuple):
    desired: Rows
    limit: Rows
    rows: Groups  # of each robot
    a: Rows
    c: Column
    linked: Flags  # this and `lost` are of the pairs, whose rows come first
    lost: Flags
    shared_rows: int  # those, and then the groups'
    penalty: float
    step: int


class Work(NamedTuple):
    qps: Qps
    shares: Table[Share]

    @staticmethod
    def of(shape: tuple[int, ...], solver: str, rows: int) -> "Work":
        return Work(Qps.blank(shape, rows, solver), table_of(Share, rows))


class Log(NamedTuple):
    """Each robot's part of the decision."""

    desired: MutableRows
    cost: MutableColumn
    age: MutableIndices
    certified: MutableFlags
    failed: MutableFlags

    @staticmethod
    def of(shape: tuple[int, ...]) -> "Log":
        n = shape[0]
        return Log(np.zeros(shape), np.zeros(n), np.zeros(n, np.int64), np.empty(n, np.bool_), np.empty(n, np.bool_))


class Outbox(NamedTuple):
    """A note on each wire of a pair, and the wires whose μ is positive."""

    sender: MutableIndices
    receiver: MutableIndices
    contact: MutableIndices
    notes: MutableRows
    pressed: Annotated[Ints, Layout(np.int64, 2, is_written=True)]
    mu: MutableColumn

    @staticmethod
    def of(wires: int, width: int) -> "Outbox":
        ends = np.empty((3, wires), np.int64)
        pressed = np.empty((wires, 2), np.int64)
        return Outbox(ends[0], ends[1], ends[2], np.zeros((wires, width)), pressed, np.empty(wires))


@compiled
def solve(problem: Problem, pairs: Pairs, notes: Notes, work: Work, log: Log, first: int, end: int) -> tuple[bool, int]:
    """Returns whether none is left unsolved, and how many pairs need a note."""
    (order, starts), wire, links = problem.rows, 0, 0
    for robot in range(first, end):
        log.certified[robot], log.failed[robot] = True, not is_usable(problem.desired[robot], 0.0)
        if not log.failed[robot]:
            for j in range(problem.desired.shape[1]):
                log.desired[robot, j] = problem.desired[robot, j]
        begin_qp(work.qps.robots[robot], starts[robot] + FACES * robot, log.desired[robot], problem.limit[robot])
        for place in range(starts[robot], starts[robot + 1]):
            e = order[place]
            share, c = work.shares[e], problem.c[e]
            share.is_linked, share.is_silent, share.mu = len(pairs.c) <= e < problem.shared_rows, False, 0.0
            if not share.is_linked:  # a group has set its own
                share.age = 0
            if e < len(pairs.c):
                if not problem.linked[e]:
                    c = unlinked_c(pairs, e, problem.lost[e])
                elif can_bind(pairs, e):
                    wire, has_wire = find_wire(notes, wire, *link_of(pairs, e))
                    c = linked_c(pairs, e, notes, wire, has_wire, problem.step, share)
                    links += 1
                else:
                    continue
            _take_row(problem, work, log, robot, e, c)
    return solve_stale(work.qps, first, end), links


@inlined
def _take_row(problem: Problem, work: Work, log: Log, robot: int, e: int, c: float) -> None:
    share = work.shares[e]
    log.age[robot] = max(log.age[robot], share.age)
    log.certified[robot] &= not share.is_linked
    if is_usable(problem.a[e], c):
        weight, penalty = (share.weight, 0.0) if share.age else (1.0, problem.penalty)
        add_row(work.qps.robots[robot], work.qps.rows, problem.a, e, c, weight, penalty)
    else:
        log.failed[robot] = True


@compiled
def conclude(problem: Problem, pairs: Pairs, work: Work, log: Log, out: Outbox) -> tuple[int, bool]:
    """Returns how many wires are pressed, and whether any partner is silent."""
    for robot in range(len(log.cost)):
        qp = work.qps.robots[robot]
        log.failed[robot] |= qp.status == FAILED
        log.certified[robot] &= not log.failed[robot]
        for place in range(qp.first, qp.end):
            row = work.qps.rows[place]
            work.shares[row.index].mu = min(row.mu, problem.penalty)
            if row.rho > 0 and not work.shares[row.index].age:
                log.cost[robot] += row.rho * (row.rho + problem.penalty)
                log.certified[robot] = False
    wire, pressed, is_any_silent = 0, 0, False
    for k in range(len(pairs.c)):
        share = work.shares[k]
        if not share.is_linked:
            continue
        out.sender[wire], out.receiver[wire] = link_of(pairs, k)
        out.contact[wire], out.notes[wire, MADE], out.notes[wire, MU] = share.contact, problem.step, share.mu
        for j in range(work.qps.u.shape[1]):
            out.notes[wire, INPUT + j] = work.qps.u[pairs.observer[k], j]
        if share.mu > 0:
            out.pressed[pressed, 0], out.pressed[pressed, 1] = link_of(pairs, k)
            out.mu[pressed] = share.mu
            pressed += 1
        is_any_silent |= share.is_silent
        wire += 1
    return pressed, is_any_silent
