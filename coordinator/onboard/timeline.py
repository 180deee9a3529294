"""Robots on board step at instants of their own. This gives their motion between any two common ones."""

from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from swarmcbf.agents.block import Block
from swarmcbf.agents.claims.terms import Terms
from swarmcbf.coordinator.scoring.motion import StepPaths
from swarmcbf.protocol.trace.records import Sighting
from swarmcbf.protocol.wire.onboard import Telemetry
from swarmcbf.scenarios.arrays import TINY, Floats, Ints, norm


class Piece(NamedTuple):
    """One step of one robot."""

    first: Sighting
    last: Sighting

    def share_at(self, time: float) -> float:
        return (time - self.first.time) / max(self.last.time - self.first.time, TINY)


class Timeline:
    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._first_tags: dict[int, int] = {}
        self._sightings: list[list[Sighting]] = [[] for _ in range(terms.swarm.size)]

    def add(self, sighting: Sighting) -> None:
        """A restarted process simulates its body at the start until it has learned where the last one left it."""
        own, telemetry = self._sightings[sighting.robot], sighting.telemetry
        is_restarted = self._first_tags.setdefault(sighting.robot, telemetry.tag) != telemetry.tag
        if is_restarted and telemetry.is_simulated and not (telemetry.claim_number or telemetry.is_absent):
            return
        place = bisect_right(own, sighting.time, key=lambda one: one.time)
        if not (place and own[place - 1].telemetry == sighting.telemetry):
            own.insert(place, sighting)

    def newest(self, robot: int) -> Sighting | None:
        return self._sightings[robot][-1] if self._sightings[robot] else None

    def last_before(self, robot: int, time: float) -> Sighting | None:
        """Earlier ones are forgotten."""
        own = self._sightings[robot]
        del own[: max(bisect_right(own, time, key=lambda one: one.time) - 1, 0)]
        return own[0] if own and own[0].time <= time else None

    def pieces(self, robot: int, begin: float, end: float) -> list[Piece]:
        """Those that cover this time without a gap, or none."""
        if not self.last_before(robot, begin):
            return []
        pieces: list[Piece] = []
        for first, last in pairwise(self._sightings[robot]):
            if not self._follows(first.telemetry, last.telemetry):
                break
            pieces += self._with_missed_steps(first, last) if last.telemetry.missed else [Piece(first, last)]
            if last.time >= end:
                return [piece for piece in pieces if piece.last.time > begin and piece.first.time < end]
        return []

    def _follows(self, first: Telemetry, last: Telemetry) -> bool:
        """Whether `last` is the next step of the same process, after a brief pause at most."""
        was_brief = last.missed * self._terms.swarm.scenario.dt <= self._terms.lease
        return last.tag == first.tag and last.serial == first.serial + 1 and was_brief

    def _with_missed_steps(self, first: Sighting, last: Sighting) -> list[Piece]:
        """The body has braked in those."""
        swarm, chain = self._terms.swarm.physical, [first]
        block = Block.single(swarm, first.robot)
        for time in np.linspace(first.time, last.time, last.telemetry.missed + 2)[1:-1].tolist():
            before = chain[-1].telemetry
            body = swarm.model.advance(np.array([before.body]), np.array([before.command]), swarm.scenario.dt)
            telemetry = replace(before, body=body[0].tolist(), command=block.brakes(body)[0].tolist())
            chain.append(Sighting(first.robot, time, without_process(telemetry), is_down=True))
        return list(map(Piece, chain, [*chain[1:], last]))


def without_process(telemetry: Telemetry) -> Telemetry:
    """For a step in which only the body went on. Nothing was decided, and there was no reference to keep to."""
    expected = telemetry.expected and telemetry.body[: len(telemetry.expected)]
    return replace(telemetry, state=telemetry.body, expected=expected, sent=0, dropped=0, missed=0)


@dataclass(frozen=True)
class PiecewiseMotion(StepPaths):
    """`states`, `inputs` and `miss` have a further axis, for each robot's pieces."""

    begins: Floats = field(kw_only=True)  # of each piece, from the start of the step
    spans: Floats = field(kw_only=True)

    def at(self, robots: Ints, times: Floats) -> Floats:
        own = robots[:, None, None]
        piece = own, np.maximum((self.begins[own] <= times[..., None]).sum(axis=-1) - 1, 0)
        shares = np.clip((times - self.begins[piece]) / self.spans[piece], 0, 1)[..., None]
        positions = self.model.position(self.model.advance(self.states[piece], self.inputs[piece], shares * self.dt))
        return positions if self.miss is None else positions + self.miss[piece] * shares

    @cached_property
    def chords(self) -> tuple[Floats, Floats, Floats]:
        """A path that turns between pieces can stray from its chord by as much as it is long."""
        start, middle, end = self.unbent_path()
        lengths = norm(end - start) + 4 * norm(middle - (start + end) / 2)
        if self.miss is not None:
            lengths = lengths + norm(self.miss)
        ends = self.at(np.arange(len(self.states)), np.tile([0.0, self.dt], (len(self.states), 1, 1)))[:, 0]
        return ends[:, 0], ends[:, 1], lengths.sum(axis=1, where=np.isfinite(self.begins))


def motion_of(terms: Terms, pieces: list[list[Piece]], begin: float, standing: Floats) -> PiecewiseMotion:
    """A robot without pieces has its row of `standing`."""
    swarm, most = terms.swarm.physical, max(1, *map(len, pieces))
    states, inputs = np.repeat(standing[:, None], most, axis=1), np.zeros((swarm.size, most, swarm.limits.shape[1]))
    ends, begins, spans = states.copy(), np.full((swarm.size, most), np.inf), np.ones((swarm.size, most))
    begins[:, 0] = 0.0
    for robot, own in enumerate(pieces):
        for number, (first, last) in enumerate(own):
            place = robot, number
            states[place], inputs[place] = first.telemetry.body, first.telemetry.command
            ends[place] = last.telemetry.body
            begins[place], spans[place] = first.time - begin, max(last.time - first.time, TINY)
    miss = swarm.model.position(ends - swarm.model.advance(states, inputs, swarm.scenario.dt))
    return PiecewiseMotion(swarm.model, states, inputs, swarm.scenario.dt, miss, begins=begins, spans=spans)
