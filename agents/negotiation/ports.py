"""What the compiled loops of `primal` and `admm` work on.

A method is a generator for a piece of a block. It writes what each port sends into the mail, yields the exchange, and
then finds the answer in the slot of the port's twin. It also yields UNSOLVED, to ask for a second opinion.
"""

import math
from typing import NamedTuple

import numpy as np

from swarmcbf.agents.solvers.active_set import FACES
from swarmcbf.agents.solvers.local_qp import Solution
from swarmcbf.agents.solvers.qps import STALE, Qps, add_row, begin_qp, largest_on_box
from swarmcbf.scenarios.compiling.arguments import (
    Column,
    Indices,
    MutableColumn,
    MutableFlags,
    MutableRows,
    Record,
    Rows,
    Table,
    empty_table,
)
from swarmcbf.scenarios.compiling.loops import inlined
from swarmcbf.scenarios.compiling.threads import memory_fence
from swarmcbf.scenarios.geometry.grouping import Groups

# The first four are also the mail's channels. WORST goes out with the first λ.
LAMBDA, MU, ODD_MU, WORST, OPENING, CLOSING, UNSOLVED = range(7)
CHANNELS = 4
PATIENCE = 10_000  # looks at the other threads, of about 10 ns each, before a piece pauses


class ShareRows(NamedTuple):
    """Each row is one robot's share h = a·u + c of one constraint. Those of pairs come first."""

    desired: Rows
    limit: Rows
    of_robots: Groups
    a: Rows
    c: Column
    c_alone: Column  # for a pair whose link has fallen silent, or else NaN. In memory it is empty
    pairs: int
    penalty: float


class Wiring(NamedTuple):
    starts: Indices  # of each robot's ports
    row: Indices  # of each port
    of_rows: Groups
    twin: Indices  # the slot in which each port finds its answer
    kept: MutableColumn  # each port's λ or price, from the last step and for the next


class Port(Record):
    """An open one. Those of a row follow each other."""

    number: int
    twin: int
    robot: int
    place: int  # of its row in the QPs
    is_last: bool  # of that row
    c: float  # of that row
    kept: float
    slack: float  # this and the rest are admm's
    allocation: float
    softness: float


class Work(NamedTuple):
    """With room for at least all rows and ports."""

    mail: MutableRows  # (channels, slots); a port's own slot is its number
    told: MutableRows  # for each row, the values of which its constraint's members take the means
    is_open: MutableFlags
    has_expired: MutableFlags  # one flag: the step's deadline passed during the last exchange
    ports: Table[Port]
    first_rho: MutableColumn  # empty if nobody asks
    qps: Qps
    solution: Solution

    @staticmethod
    def of(shape: tuple[int, int], solver: str, keeps_logs: bool, rows: int, ports: int) -> "Work":
        mail, told, flags = np.empty((CHANNELS, 2 * ports)), np.empty((rows, 3)), np.zeros(ports + 1, np.bool_)
        qps, first_rho = Qps.blank(shape, rows, solver), np.empty(rows if keeps_logs else 0)
        solution = Solution.around(qps.u, rows)
        return Work(mail, told, flags[1:], flags[:1], empty_table(Port, ports), first_rho, qps, solution)


class Posting(Record):
    posted: int  # exchanges
    is_waiting: bool


class Piece(NamedTuple):
    first: int  # of its robots
    end: int
    home: int  # the robot at which its part of the work space begins
    turn: int


class Negotiation(NamedTuple):
    shares: ShareRows
    wiring: Wiring
    work: Work
    rounds: int
    turns: Table[Posting]  # of those that wait for each other's mail. None do if a piece holds both ends of its links


@inlined
def must_wait(turns: Table[Posting], piece: Piece) -> bool:
    """Call it once the piece's mail is written, until it returns False. Then all the others' is written too."""
    if not len(turns):
        return False
    own = turns[piece.turn]
    if len(turns) == 1:  # the others are beyond the wires, and have answered when it is resumed
        own.is_waiting = not own.is_waiting
        return own.is_waiting
    memory_fence()
    own.posted, own.is_waiting = own.posted + (not own.is_waiting), True
    for _ in range(PATIENCE):
        have_all_posted = True
        for turn in turns:
            have_all_posted &= turn.posted >= own.posted
        memory_fence()
        if have_all_posted:
            own.is_waiting = False
            return False
    return True


@inlined
def worst_share(shares: ShareRows, robot: int, row: int) -> float:
    """The largest value that it can take on the input box."""
    return largest_on_box(shares.a[row], shares.limit[robot]) + float(shares.c[row])


@inlined
def _is_silent(shares: ShareRows, row: int) -> bool:
    return row < len(shares.c_alone) and not math.isnan(shares.c_alone[row])


@inlined
def open_ports(step: Negotiation, piece: Piece) -> int:
    """Sets up the piece's QPs with the paper's costs. A pair whose port is closed cannot bind, and gets no row.

    The open ports are listed from `wiring.starts[piece.home]` on. Returns where they end.
    """
    shares, wiring, qps = step.shares, step.wiring, step.work.qps
    first_row, count = shares.of_robots.starts[piece.home] + FACES * piece.home, wiring.starts[piece.home]
    for robot in range(piece.first, piece.end):
        qp = qps.robots[robot]
        begin_qp(qp, first_row, shares.desired[robot], shares.limit[robot])
        for k in range(shares.of_robots.starts[robot], shares.of_robots.starts[robot + 1]):
            row = shares.of_robots.order[k]
            first_port, end_port = wiring.of_rows.starts[row], wiring.of_rows.starts[row + 1]
            is_idle = first_port < end_port and not step.work.is_open[wiring.of_rows.order[first_port]]
            if is_idle:
                step.work.solution.mu[row] = step.work.solution.rho[row] = 0.0
                if len(step.work.first_rho):
                    step.work.first_rho[row] = 0.0
            else:
                for j in range(first_port, end_port):
                    port, number = step.work.ports[count], wiring.of_rows.order[j]
                    port.number, port.twin, port.kept = number, wiring.twin[number], wiring.kept[number]
                    port.robot, port.place, port.c, port.is_last = robot, qp.end, shares.c[row], j == end_port - 1
                    count += 1
            if _is_silent(shares, row):
                add_row(qp, qps.rows, shares.a, row, shares.c_alone[row], 1.0, shares.penalty)
            elif not is_idle:
                add_row(qp, qps.rows, shares.a, row, shares.c[row], 1.0, shares.penalty)
        first_row = qp.end + FACES
    return int(count)


@inlined
def shift(step: Negotiation, port: Port, offset: float, weight: float, penalty: float) -> None:
    """Makes the port's row h + offset ≤ ρ. A robot whose partner fell silent carries the pair's constraint alone."""
    row = step.work.qps.rows[port.place]
    c = step.shares.c_alone[row.index] if _is_silent(step.shares, row.index) else port.c + offset
    if (c != row.c) | (weight != row.weight) | (penalty != row.penalty):
        row.c, row.weight, row.penalty = c, weight, penalty
        step.work.qps.robots[port.robot].status = STALE


@inlined
def send_mu(step: Negotiation, ports: Table[Port], channel: int) -> bool:
    """Returns whether any is positive."""
    is_pressed = False
    for port in ports:
        step.work.mail[channel, port.number] = mu = step.work.qps.rows[port.place].mu
        is_pressed |= mu != 0
    return is_pressed


@inlined
def note_first_rho(step: Negotiation, first: int, end: int) -> None:
    if len(step.work.first_rho):
        for robot in range(first, end):
            for row in step.work.qps.rows[step.work.qps.robots[robot].first : step.work.qps.robots[robot].end]:
                step.work.first_rho[row.index] = row.rho
