"""Consensus ADMM on the duals: the optimum of Algorithm 1 in far fewer messages.

Each link keeps an allocation yᵢₗ = −yₗᵢ and a price mᵢₗ = mₗᵢ. A round is:

    solve with offset = slack + Σₗ (yᵢₗ + mᵢₗ/σ), w = 1/(2 Σₗ 1/σ), M = 0;   swap μ
    yᵢₗ −= ω (μᵢ − μₗ)/(2σ);   mᵢₗ += ω ((μᵢ + μₗ)/2 − mᵢₗ)

A step opens by sharing each constraint's slack equally at the last step's inputs, which gives `slack`,
and by averaging the members' last prices. So nothing that the two ends must agree on outlives a step.
It closes by sharing the slack again and solving the paper's local QP, where ρ = 0 certifies the result.
"""

from collections.abc import Iterator

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.negotiation.compiled_method import CompiledMethod
from swarmcbf.agents.negotiation.links import Links
from swarmcbf.agents.negotiation.ports import (
    CLOSING,
    MU,
    OPENING,
    UNSOLVED,
    Negotiation,
    Piece,
    Port,
    must_wait,
    note_first_rho,
    open_ports,
    send_mu,
    shift,
    worst_share,
)
from swarmcbf.agents.solvers.local_qp import unpack
from swarmcbf.agents.solvers.qps import product, solve_stale
from swarmcbf.scenarios.arrays import Bools, Floats, Ints
from swarmcbf.scenarios.compiling.arguments import Indices, MutableRows, Table
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.geometry.vectors import within

SIGMA, SMALLEST_SIGMA, LARGEST_SIGMA = 3.0, 0.3, 1000.0
OMEGA = 1.6
IMBALANCE, ADAPTATION, NOISE = 5.0, 1.5, 1e-9
FORGOTTEN_PRICE = 1e-6  # a price only ever decays toward 0, which would keep its link busy
ADAPTING_ROUNDS = 30  # σ is fixed from then on, which ADMM's convergence needs
SHARE, PRICE, WORST_SHARE = range(3)


@compiled
def _admm(step: Negotiation, partner: Indices, correction: MutableRows, piece: Piece) -> Iterator[int]:
    """In memory, `partner` has the other row of each pair. Otherwise an exchange leaves the means in `told`."""
    first, end = piece.first, piece.end
    _tell_opening(step, correction, first, end)
    while must_wait(step.turns, piece):
        yield OPENING
    for number in range(step.wiring.starts[first], step.wiring.starts[end]):  # a pair that cannot bind needs no rounds
        row = step.wiring.row[number]
        step.work.is_open[number] = not (
            (_mean(step.work.told, partner, row, WORST_SHARE) < 0) & (row < step.shares.pairs)
        )
        step.wiring.kept[number] = 0.0
    ports = step.work.ports[step.wiring.starts[piece.home] : open_ports(step, piece)]
    _share_slack(step, partner, ports)
    for port in ports:
        port.kept, port.allocation, port.softness = (
            _mean(step.work.told, partner, step.wiring.row[port.number], PRICE),
            0.0,
            1 / SIGMA,
        )
    has_rounds = step.rounds > 0 and len(ports) > 0
    if len(step.work.first_rho) or not has_rounds:
        if not solve_stale(step.work.qps, first, end):
            yield UNSOLVED
        note_first_rho(step, first, end)

    if has_rounds:
        for round in range(step.rounds):
            _impose(step, ports)
            if not solve_stale(step.work.qps, first, end):
                yield UNSOLVED
            channel = MU + round % 2  # a partner may still be reading the last round's
            send_mu(step, ports, channel)
            while must_wait(step.turns, piece):
                yield channel
            if step.work.has_expired[0] or not (_update(step, ports, channel, round) or len(step.turns)):
                break
        _tell_shares(step, first, end)
        while must_wait(step.turns, piece):
            yield CLOSING
        if not step.work.has_expired[0]:
            _share_slack(step, partner, ports)
            if not solve_stale(step.work.qps, first, end):
                yield UNSOLVED

    for port in ports:
        step.wiring.kept[port.number] = port.kept if port.kept > FORGOTTEN_PRICE else 0.0
    unpack(step.work.qps, step.work.solution, first, end)
    if has_rounds and step.work.has_expired[0]:  # the last iterate is the best so far; its ρ belong to another problem
        for row in range(len(step.shares.c)):
            step.work.solution.rho[row] = 0.0
    for robot in range(first, end):
        for j in range(step.work.qps.u.shape[1]):
            correction[robot, j] = step.work.qps.u[robot, j] - step.shares.desired[robot, j]


@inlined
def _share_at_input(step: Negotiation, robot: int, row: int) -> float:
    return product(step.shares.a[row], step.work.qps.u[robot]) + float(step.shares.c[row])


@inlined
def _mean(told: Floats, partner: Ints, row: int, column: int) -> float:
    other = partner[row] if row < len(partner) else row
    return float(told[row, column] + told[other, column]) / 2


@inlined
def _tell_opening(step: Negotiation, correction: Floats, first: int, end: int) -> None:
    shares, of_rows, told = step.shares, step.wiring.of_rows, step.work.told
    for robot in range(first, end):
        for j in range(step.work.qps.u.shape[1]):
            limit = shares.limit[robot, j]
            step.work.qps.u[robot, j] = within(shares.desired[robot, j] + correction[robot, j], -limit, limit)
        for k in range(shares.of_robots.starts[robot], shares.of_robots.starts[robot + 1]):
            row, price = shares.of_robots.order[k], 0.0
            for j in range(of_rows.starts[row], of_rows.starts[row + 1]):
                price += step.wiring.kept[of_rows.order[j]]
            told[row, PRICE] = price / (of_rows.starts[row + 1] - of_rows.starts[row]) if price else 0.0
            told[row, SHARE], told[row, WORST_SHARE] = (
                _share_at_input(step, robot, row),
                worst_share(shares, robot, row),
            )


@inlined
def _tell_shares(step: Negotiation, first: int, end: int) -> None:
    for robot in range(first, end):
        for row in step.work.qps.rows[step.work.qps.robots[robot].first : step.work.qps.robots[robot].end]:
            step.work.told[row.index, SHARE] = _share_at_input(step, robot, row.index)


@inlined
def _share_slack(step: Negotiation, partner: Ints, ports: Table[Port]) -> None:
    """Gives each constraint's slack at the present inputs to its members in equal parts, with the paper's costs."""
    for port in ports:
        row = step.wiring.row[port.number]
        port.slack = _mean(step.work.told, partner, row, SHARE) - _share_at_input(step, port.robot, row)
        shift(step, port, port.slack, 1.0, step.shares.penalty)


@inlined
def _impose(step: Negotiation, ports: Table[Port]) -> None:
    offset = softness = 0.0
    for port in ports:
        offset += port.allocation + port.kept * port.softness
        softness += port.softness
        if port.is_last:
            shift(step, port, port.slack + offset, 0.5 / softness, 0.0)
            offset = softness = 0.0


@inlined
def _update(step: Negotiation, ports: Table[Port], channel: int, round: int) -> bool:
    """Returns whether any link carried a μ or a price. Most carry neither, and stay as they are."""
    is_busy = False
    for port in ports:
        mu, their_mu = step.work.mail[channel, port.number], step.work.mail[channel, port.twin]
        if (mu != 0) | (their_mu != 0) | (port.kept != 0):
            is_busy = True
            disagreement, price_gap = (mu - their_mu) / 2, (mu + their_mu) / 2 - port.kept
            port.allocation -= OMEGA * port.softness * disagreement
            # Without the cap the price grows without end on an infeasible state.
            port.kept = min(port.kept + OMEGA * price_gap, step.shares.penalty)
            if round < ADAPTING_ROUNDS:
                port.softness = _balanced(port.softness, abs(disagreement), abs(price_gap))
    return is_busy


@inlined
def _balanced(softness: float, disagreement: float, price_gap: float) -> float:
    """Residual balancing of 1/σ. Both ends of a link see the same residuals, so they keep the same σ."""
    if price_gap > IMBALANCE * disagreement + NOISE:
        softness /= ADAPTATION
    elif disagreement > IMBALANCE * price_gap + NOISE:
        softness *= ADAPTATION
    return within(softness, 1 / LARGEST_SIGMA, 1 / SMALLEST_SIGMA)


class Admm(CompiledMethod):
    def __init__(self, block: Block, rounds: int) -> None:
        super().__init__(block, rounds)
        self._correction = np.zeros(block.limits.shape)  # of the desired inputs, in the last step

    def _generator(self, links: Links, step: Negotiation, piece: Piece) -> Iterator[int]:
        if not self._control.warm_start:
            self._correction[piece.first : piece.end] = 0.0
        return _admm(step, links.partners(), self._correction, piece)

    def _exchanges_after_opening(self) -> int:
        return self._rounds + 1 if self._rounds else 0

    def forget(self, robots: Bools) -> None:
        super().forget(robots)
        self._correction[robots] = 0.0
