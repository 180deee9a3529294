"""Between the core's arrays and the messages of a single robot."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from msgspec.structs import astuple

from swarmcbf.protocol.events import Decision, Proposal, Reading, Request, Targets, Twists
from swarmcbf.protocol.wire.codec import BadMessageError
from swarmcbf.protocol.wire.messages import Outcome, Sense, Target
from swarmcbf.scenarios.arrays import Ints
from swarmcbf.scenarios.swarm import Swarm

_PER_ROBOT = Outcome.__struct_fields__[:-2]


def spans_of(owners: Ints, numbers: Ints) -> list[slice]:
    """The part of a sorted array that belongs to each number."""
    if len(numbers) == 1:
        return [slice(0, len(owners))]
    return [slice(*span) for span in pairwise([*np.searchsorted(owners, numbers).tolist(), len(owners)])]


def senses_of(reading: Reading, budget: float | None = None) -> list[Sense]:
    """One for each robot of the reading's block."""
    lost, keep_outs, halted = reading.lost.tolist(), list(reading.keep_outs), list(reading.halted)
    movers = [] if reading.movers is None else reading.movers.tolist()
    seen, seen_states, width = reading.seen.tolist(), reading.seen_states.ravel().tolist(), reading.states.shape[1]
    spans = spans_of(reading.observer, np.arange(len(reading.states)))
    senses = []
    for state, own in zip(reading.states.tolist(), spans, strict=True):
        sightings = seen[own], seen_states[own.start * width : own.stop * width]
        senses.append(Sense(reading.step, state, *sightings, lost, budget, keep_outs, None, movers, halted, None, None))
    _hand_out(reading.request, senses)
    return senses


def _hand_out(request: Request | None, senses: list[Sense]) -> None:
    match request:
        case Targets():
            for sense, target in zip(senses, listed_targets(request), strict=True):
                sense.target = target
        case Twists(values):
            for sense, twist in zip(senses, values.tolist(), strict=True):
                sense.twist = twist
        case Proposal(inputs):
            for sense, proposed in zip(senses, inputs.tolist(), strict=True):
                sense.proposed = proposed


def request_in(senses: Sequence[Sense]) -> Request | None:
    if all(sense.proposed for sense in senses):
        return Proposal(np.array([sense.proposed for sense in senses]))
    if all(sense.twist for sense in senses):
        return Twists(np.array([sense.twist for sense in senses]))
    targets = [sense.target for sense in senses if sense.target]
    return targets_of(targets) if len(targets) == len(senses) else None


def listed_targets(targets: Targets) -> list[Target]:
    headings = [None if math.isnan(heading) else heading for heading in targets.headings.tolist()]
    return list(map(Target, targets.points.tolist(), targets.ordered.tolist(), headings))


def targets_of(targets: Sequence[Target]) -> Targets:
    headings = np.array([math.nan if one.heading is None else one.heading for one in targets])
    return Targets(np.array([one.point for one in targets]), np.array([one.ordered for one in targets]), headings)


def check_sense(sense: Sense, swarm: Swarm) -> None:
    width = swarm.start.shape[1]
    fits = len(sense.state) == width and len(sense.seen_states) == width * len(sense.seen)
    fits &= all(len(one.start) == len(one.end) == swarm.model.dimensions for one in sense.keep_outs)
    fits &= sense.target is None or len(sense.target.point) == swarm.model.dimensions
    fits &= sense.twist is None or len(sense.twist) == 2
    fits &= sense.proposed is None or len(sense.proposed) == swarm.limits.shape[1]
    fits &= [len(row) for row in sense.movers] == [2 * swarm.model.dimensions + 1] * len(swarm.scenario.movers)
    named = [*sense.seen, *sense.lost, *sense.halted, *(one.robot for one in sense.keep_outs)]
    if not fits or sense.seen != sorted(set(sense.seen)) or max(named, default=0) >= swarm.size:
        raise BadMessageError("a sensor reading does not fit the scenario")


def reading_of(sense: Sense, swarm: Swarm) -> Reading:
    check_sense(sense, swarm)
    seen, lost = np.array(sense.seen, dtype=np.int64), np.array(sense.lost, dtype=np.int64)
    sightings = np.zeros(len(seen), dtype=np.int64), seen, np.array(sense.seen_states).reshape(-1, len(sense.state))
    states = np.array([sense.state])
    movers = np.array(sense.movers) if sense.movers else None
    return Reading(sense.step, states, *sightings, lost, sense.keep_outs, movers, sense.halted, request_in([sense]))


def outcomes_of(decision: Decision, numbers: Ints) -> list[Outcome]:
    """One for each robot of the block that has these numbers."""
    columns = [getattr(decision, name).tolist() for name in _PER_ROBOT]
    receivers, mu = decision.pressed[:, 1].tolist(), decision.mu.tolist()
    spans = spans_of(decision.pressed[:, 0], numbers)
    return [
        Outcome(*row, receivers[own], mu[own])  # type: ignore[call-arg]
        for *row, own in zip(*columns, spans, strict=True)
    ]


def outcome_fits(outcome: Outcome, swarm: Swarm) -> bool:
    return (
        len(outcome.inputs) == len(outcome.desired) == swarm.limits.shape[1]
        and len(outcome.pressed) == len(outcome.mu)
        and max(outcome.pressed, default=0) < swarm.size
    )


def decision_of(outcomes: Sequence[Outcome | None], swarm: Swarm) -> Decision:
    """The swarm's decision. A robot without an outcome certifies nothing."""
    zeros = [0.0] * swarm.limits.shape[1]
    known = [outcome or Outcome(zeros, zeros, 0.0, 0.0, 0, True, False, False, False, [], []) for outcome in outcomes]
    pressed = [(robot, peer) for robot, outcome in enumerate(known) for peer in outcome.pressed]
    columns: dict[str, Any] = dict(zip(_PER_ROBOT, map(np.array, zip(*map(astuple, known), strict=True)), strict=False))
    return Decision(
        **columns,
        pressed=np.array(pressed, dtype=np.int64).reshape(-1, 2),
        mu=np.array([mu for outcome in known for mu in outcome.mu]),
    )
