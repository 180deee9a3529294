"""The paper's primal decomposition. Algorithm 2 stops after a fixed number of rounds; for Algorithm 1 see converge.py.

Robot i owns λᵢₗ for each link l of each constraint e. A round is:

    swap λ;   solve the local QP with hᵢₑ + Σₗ (λᵢₗ − λₗᵢ) ≤ ρᵢₑ;   swap μ;   λᵢₗ −= γₖ (μᵢₑ − μₗₑ)
"""

from collections.abc import Iterator
from typing import NamedTuple

from swarmcbf.agents.negotiation.compiled_method import CompiledMethod
from swarmcbf.agents.negotiation.links import Links
from swarmcbf.agents.negotiation.ports import (
    LAMBDA,
    MU,
    UNSOLVED,
    WORST,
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
from swarmcbf.agents.solvers.qps import solve_stale
from swarmcbf.scenarios.arrays import Values
from swarmcbf.scenarios.compiling.arguments import Table
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.schema import Control


class StepSizes(NamedTuple):
    first: float
    decay: float

    @staticmethod
    def of(control: Control) -> "StepSizes":
        assert control.step_size is not None
        return StepSizes(control.step_size, control.step_decay or 0.0)


@inlined
def step_size(sizes: StepSizes, round: int) -> float:
    """γₖ = first / (1 + k/decay), or a constant when the decay is 0."""
    return sizes.first / (1 + round / sizes.decay) if sizes.decay else sizes.first


@inlined
def descended(own_lambda: Values, own_mu: Values, their_mu: Values, size: float) -> Values:
    return own_lambda - size * (own_mu - their_mu)


@compiled
def _algorithm_2(step: Negotiation, sizes: StepSizes, piece: Piece) -> Iterator[int]:
    first, end = piece.first, piece.end
    _send_first_lambda(step, first, end)
    while must_wait(step.turns, piece):
        yield WORST
    _close_idle_ports(step, first, end)
    ports = step.work.ports[step.wiring.starts[piece.home] : open_ports(step, piece)]
    _allocate(step, ports)
    if not solve_stale(step.work.qps, first, end):
        yield UNSOLVED
    note_first_rho(step, first, end)

    for round in range(step.rounds):
        is_pressed = send_mu(step, ports, MU)
        if not len(ports) or step.work.has_expired[0] or not (is_pressed or len(step.turns)):  # nothing would change
            break
        while must_wait(step.turns, piece):
            yield MU
        _descend(step, ports, step_size(sizes, round))
        while must_wait(step.turns, piece):
            yield LAMBDA
        if not step.work.has_expired[0]:
            _allocate(step, ports)
            if not solve_stale(step.work.qps, first, end):
                yield UNSOLVED

    for port in ports:
        step.wiring.kept[port.number] = port.kept
    unpack(step.work.qps, step.work.solution, first, end)


@inlined
def _send_first_lambda(step: Negotiation, first: int, end: int) -> None:
    wiring, mail = step.wiring, step.work.mail
    for robot in range(first, end):
        for number in range(wiring.starts[robot], wiring.starts[robot + 1]):
            mail[LAMBDA, number] = wiring.kept[number]
            mail[WORST, number] = worst_share(step.shares, robot, wiring.row[number])


@inlined
def _descend(step: Negotiation, ports: Table[Port], size: float) -> None:
    mail = step.work.mail
    for port in ports:
        port.kept = descended(port.kept, mail[MU, port.number], mail[MU, port.twin], size)
        mail[LAMBDA, port.number] = port.kept


@inlined
def _close_idle_ports(step: Negotiation, first: int, end: int) -> None:
    """Where no input can bind at either end of a pair, both μ stay 0 and λ stays put, so it needs no rounds."""
    wiring, mail = step.wiring, step.work.mail
    for number in range(wiring.starts[first], wiring.starts[end]):
        twin = wiring.twin[number]
        offset = mail[LAMBDA, number] - mail[LAMBDA, twin]
        is_slack = (mail[WORST, number] + offset < 0) & (mail[WORST, twin] - offset < 0)
        step.work.is_open[number] = not (is_slack & (wiring.row[number] < step.shares.pairs))


@inlined
def _allocate(step: Negotiation, ports: Table[Port]) -> None:
    """Shifts each row by Σₗ (λᵢₗ − λₗᵢ)."""
    offset = 0.0
    for port in ports:
        offset += port.kept - step.work.mail[LAMBDA, port.twin]
        if port.is_last:
            shift(step, port, offset, 1.0, step.shares.penalty)
            offset = 0.0


class Primal(CompiledMethod):
    def _generator(self, links: Links, step: Negotiation, piece: Piece) -> Iterator[int]:
        return _algorithm_2(step, StepSizes.of(self._control), piece)

    def _exchanges_after_opening(self) -> int:
        return 2 * self._rounds

    def _rounds_done(self, exchanges_of_mu: int) -> int:
        """The one in which the deadline passed was not solved."""
        return max(exchanges_of_mu - 1, 0)
