"""The search for an admissible input near the wanted one. It may be as rough as it likes: only an input that has passed
the exact test of fences.py leaves it, or else the brake.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from swarmcbf.agents.guard.fences import EVASION
from swarmcbf.agents.guard.trials import BRAKE, CUT_BACK, GENTLE_BRAKE, MEASURE, PROBE, Trials, answered
from swarmcbf.agents.solvers.active_set import FACES
from swarmcbf.agents.solvers.qps import SOLVED, Qps, add_row, begin_qp, largest_on_box, product, solve_stale
from swarmcbf.scenarios.arrays import TINY, Bools, Floats
from swarmcbf.scenarios.compiling.arguments import MutableFlags, MutableRows, Rows
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.geometry.vectors import larger, within

UNSOLVED = PROBE + 1  # besides the questions of trials.py
LINEARISATIONS = 2
NUDGE = 1e-4  # of the input limit: the finite difference, and how far inside a fence the search aims
FENCE_PENALTY = 1e3
EVASION_WEIGHT = 100.0  # on the square, so that evasions which conflict meet in the middle
TOWARD_BRAKE = (0.0, 0.001, 0.01, 0.05, 0.15, 0.3, 0.5, 0.75)


class Wishes(NamedTuple):
    wanted: Rows
    low: Rows  # the window, which only the brake may leave
    high: Rows
    limit: Rows
    may_spin: bool  # no barrier keeps it off a claim's fence, where there may be room only to turn
    turns_gently: bool  # so only the brake itself may straighten at once


class Projections(NamedTuple):
    """The QPs that project onto the linearised fences. Their box is centred on 0."""

    qps: Qps
    slopes: MutableRows  # of each fence
    desired: MutableRows
    half_width: MutableRows
    wanted: MutableRows
    brakes: MutableRows


@compiled
def search(
    wishes: Wishes,
    trials: Trials,
    projections: Projections,
    inputs: MutableRows,
    refused: MutableFlags,
    is_anyone_evading: bool,
    first: int,
    end: int,
) -> Iterator[int]:
    """Tests the wanted inputs. Projects the refused ones onto their fences, and then retreats toward the brake.

    It yields the questions that only Python can answer.
    """
    if is_anyone_evading:
        for question in (GENTLE_BRAKE, MEASURE):
            if not answered(question, trials, first, end):
                yield question
        _anchor_evasions(trials, first, end)
    _try_the_wanted(wishes, trials, first, end)
    for question in (CUT_BACK, MEASURE):
        if not answered(question, trials, first, end):
            yield question
    if not _refuse(trials, inputs, refused, first, end):
        return

    if not answered(BRAKE, trials, first, end):
        yield BRAKE
    _aim(wishes, trials, projections, inputs, first, end)
    for _ in range(LINEARISATIONS):
        _surround(wishes, trials, first, end)
        if not answered(PROBE, trials, first, end):
            yield PROBE
        _linearise(wishes, trials, projections, first, end)
        if not solve_stale(projections.qps, first, end):
            yield UNSOLVED
        _try_the_projection(wishes, trials, projections.qps, first, end)
    if not answered(CUT_BACK, trials, first, end):
        yield CUT_BACK

    for rung in range(len(TOWARD_BRAKE) + wishes.may_spin + wishes.turns_gently):
        _retreat(wishes, trials, projections, rung, first, end)
        if not answered(MEASURE, trials, first, end):
            yield MEASURE
        if _accept(trials, inputs, first, end):
            return


@inlined
def _is_admitted(trials: Trials, place: int, heeds_evasions: bool) -> bool:
    for k in range(trials.searches[place].first, trials.searches[place].end):
        if trials.fences[k].kind != EVASION:
            if not trials.excess[k, 0] <= 0:
                return False
        elif heeds_evasions and trials.excess[k, 0] > 0:
            return False
    return True


@inlined
def _copy(target: Floats, source: Floats) -> None:
    for j in range(len(target)):
        target[j] = source[j]


@inlined
def _centre(wishes: Wishes, place: int, j: int) -> float:
    return float(wishes.low[place, j] + wishes.high[place, j]) / 2


@inlined
def _anchor_evasions(trials: Trials, first: int, end: int) -> None:
    for k in range(trials.searches[first].first, trials.searches[end - 1].end):
        if trials.fences[k].kind == EVASION:
            trials.fences[k].bound = trials.excess[k, 0]


@inlined
def _try_the_wanted(wishes: Wishes, trials: Trials, first: int, end: int) -> None:
    for place in range(first, end):
        for j in range(trials.inputs.shape[2]):
            trials.inputs[place, 0, j] = within(wishes.wanted[place, j], wishes.low[place, j], wishes.high[place, j])


@inlined
def _refuse(trials: Trials, inputs: Floats, refused: Bools, first: int, end: int) -> bool:
    """Only the refused robots' searches stay open. Returns whether there is any."""
    is_any = False
    for place in range(first, end):
        _copy(inputs[place], trials.inputs[place, 0])
        own = trials.searches[place]
        own.is_open = own.is_open and not _is_admitted(trials, place, True)
        refused[place] = own.is_open
        is_any |= own.is_open
    return is_any


@inlined
def _aim(wishes: Wishes, trials: Trials, projections: Projections, inputs: Floats, first: int, end: int) -> None:
    """The trial is the brake, which stands until something better has passed the test. It needs no test itself, and
    is also the way back to max_speed from above it. The first estimate is the refused input.
    """
    for place in range(first, end):
        projections.qps.robots[place].status = SOLVED
        if trials.searches[place].is_open:
            for j in range(trials.inputs.shape[2]):
                brake, refused = trials.inputs[place, 0, j], inputs[place, j]
                inputs[place, j] = projections.brakes[place, j] = brake
                trials.inputs[place, 0, j] = projections.wanted[place, j] = refused if math.isfinite(refused) else brake
                projections.desired[place, j] = projections.wanted[place, j] - _centre(wishes, place, j)
                projections.half_width[place, j] = (wishes.high[place, j] - wishes.low[place, j]) / 2


@inlined
def _surround(wishes: Wishes, trials: Trials, first: int, end: int) -> None:
    """The further trials are the first, with one input nudged in each."""
    for place in range(first, end):
        if trials.searches[place].is_open:
            for j in range(trials.inputs.shape[2]):
                _copy(trials.inputs[place, 1 + j], trials.inputs[place, 0])
                trials.inputs[place, 1 + j, j] += NUDGE * wishes.limit[place, 0]


@inlined
def _linearise(wishes: Wishes, trials: Trials, projections: Projections, first: int, end: int) -> None:
    """Each fence becomes a row a·u + c ≤ 0."""
    rows, first_row = projections.qps.rows, trials.searches[first].first + FACES * first
    for place in range(first, end):
        own, qp, limit = trials.searches[place], projections.qps.robots[place], wishes.limit[place]
        if not own.is_open:
            continue
        begin_qp(qp, first_row, projections.desired[place], projections.half_width[place])
        for k in range(own.first, own.end):
            a, nudge, to_centre = projections.slopes[k], NUDGE * limit[0], 0.0
            for j in range(len(a)):
                a[j] = (trials.excess[k, 1 + j] - trials.excess[k, 0]) / nudge
            steepness = larger(math.sqrt(product(a, a)), TINY)
            for j in range(len(a)):
                a[j] /= steepness
                to_centre += a[j] * _centre(wishes, place, j)
            c = larger(trials.excess[k, 0] / steepness, -4 * limit[0]) - product(a, trials.inputs[place, 0]) + nudge
            weight, penalty = 1.0, FENCE_PENALTY * limit[0]
            if trials.fences[k].kind == EVASION:  # asking for far more than the box holds would magnify any tilt
                c, weight, penalty = min(c, (1 + 3 / EVASION_WEIGHT) * largest_on_box(a, limit)), EVASION_WEIGHT, 0.0
            add_row(qp, rows, projections.slopes, k, c + to_centre, weight, penalty)
        first_row = qp.end + FACES


@inlined
def _try_the_projection(wishes: Wishes, trials: Trials, qps: Qps, first: int, end: int) -> None:
    for place in range(first, end):
        if trials.searches[place].is_open:
            for j in range(trials.inputs.shape[2]):
                trials.inputs[place, 0, j] = _centre(wishes, place, j) + qps.u[place, j]


@inlined
def _retreat(wishes: Wishes, trials: Trials, projections: Projections, rung: int, first: int, end: int) -> None:
    """From the estimate toward the brake; then the brake with the wanted turn, and the brake within the window."""
    for place in range(first, end):
        if not trials.searches[place].is_open:
            continue
        tried, estimate, brake = trials.inputs[place, 0], trials.inputs[place, 1], projections.brakes[place]
        if rung == 0:
            _copy(estimate, tried)
        for j in range(len(tried)):
            if rung < len(TOWARD_BRAKE):
                tried[j] = estimate[j] + TOWARD_BRAKE[rung] * (brake[j] - estimate[j])
            elif wishes.may_spin and rung == len(TOWARD_BRAKE) and j == 1:
                tried[j] = projections.wanted[place, j]
            else:
                tried[j] = brake[j]
            if wishes.turns_gently:
                tried[j] = within(tried[j], wishes.low[place, j], wishes.high[place, j])


@inlined
def _accept(trials: Trials, inputs: Floats, first: int, end: int) -> bool:
    """Returns whether every search has ended."""
    have_all_ended = True
    for place in range(first, end):
        if trials.searches[place].is_open and _is_admitted(trials, place, False):
            _copy(inputs[place], trials.inputs[place, 0])
            trials.searches[place].is_open = False
        have_all_ended &= not trials.searches[place].is_open
    return have_all_ended
