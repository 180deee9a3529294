"""The last word on every input: safety that rests on neither the optimiser nor the network.

Invariant: any two robots' braking segments are at least the sum of their radii apart. An input is admissible
if the next segment stays behind the robot's fences and the speed within its limit. Braking always is.
Only an input that has passed this exact test leaves the guard; the search may be as rough as it likes.
Where the invariant is broken there is no fence, and `recovery` steers the search instead.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.guard.fences import AdmissibleSet, Fences
from swarmcbf.agents.guard.input_window import Box, InputWindow
from swarmcbf.agents.guard.passive_safety import mover_fences
from swarmcbf.agents.guard.recovery import Evasions, Recovery
from swarmcbf.agents.guard.separations import ALLOWANCE, Segments, separations_from_obstacles, separations_of
from swarmcbf.agents.kernel import compiled
from swarmcbf.agents.solvers.local_qp import Backend, LocalProblems
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import TINY, Bools, Floats, Ints, dot, norm

LINEARISATIONS = 2
NUDGE = 1e-4  # of the input limit: the finite difference, and how far inside a fence the search aims
FENCE_PENALTY = 1e3
EVASION_WEIGHT = 100.0  # on the square, so that evasions which conflict meet in the middle
TOWARD_BRAKE = np.array([0.0, 0.001, 0.01, 0.05, 0.15, 0.3, 0.5, 0.75, 1.0])
DEEP_OVERLAP = 0.1  # without recovery: the overlap, as a share of the radii, past which a fence is dropped


class Guard:
    def __init__(self, block: Block, backend: Backend) -> None:
        self._block, self._backend = block, backend
        self._recovery = Recovery(block) if block.swarm.scenario.control.recovery else None
        self.window = InputWindow(block)
        self._allowance = ALLOWANCE * block.swarm.rounding_scale
        axes = block.swarm.model.dimensions
        self._no_walls: tuple[Any, ...] = np.empty(0, dtype=np.int64), np.empty((0, axes)), np.empty(0)

    def __call__(self, reading: Reading, wanted: Floats) -> tuple[Floats, Bools]:
        """The wanted inputs where admissible and near ones elsewhere, and which robots' inputs changed."""
        if reading.fences is not None:  # its sightings are then only guesses
            nobody = reading.seen[:0]
            reading = replace(reading, observer=nobody, seen=nobody, seen_states=reading.states[:0], keep_outs=())
        if found := self._compiled(reading, wanted):
            return found[0], found[1]
        block, recovery, states, allowance = self._block, self._recovery, reading.states, self._allowance
        model, dt, own = block.swarm.model, block.swarm.scenario.dt, self._segments(states)
        near = separations_of(block, reading, own, recovery.further_range if recovery else 0.0)
        front, gap = near.front_and_gap(own)
        intact = gap > (-allowance if recovery else -DEEP_OVERLAP * near.radii)
        bound = front + near.share * np.maximum(gap - allowance, 0)
        fences = Fences(near.owner[intact], near.normal[intact], bound[intact])
        if reading.fences is not None:
            fences = fences.joined(Fences(np.zeros(len(reading.fences[1]), dtype=np.int64), *reading.fences))
        movers = None if reading.movers is None else mover_fences(block, reading.movers, own, allowance)
        admissible = AdmissibleSet(model, dt, states, block.bodies, fences, movers)
        evasions = recovery.evasions(states, own, near, ~intact) if recovery else None

        low, high = self.window.at(reading)
        inputs = model.within_limits(states, np.clip(wanted, low, high), block.bodies, dt)
        refused = ~admissible.admits(inputs[:, None])[:, 0]
        if evasions:
            refused[evasions.owner[evasions.excess(inputs[:, None])[:, 0] > 0]] = True
        if refused.any():
            theirs = admissible.of(refused), evasions and evasions.of(refused)
            may_spin = reading.fences is not None and bool(block.swarm.is_wheeled[block.robots].all())
            inputs[refused] = self._nearest(
                *theirs, inputs[refused], block.limits[refused], (low[refused], high[refused]), may_spin
            )
        self.window.note(reading, inputs)
        return inputs, refused

    def limited(self, reading: Reading, wanted: Floats) -> Floats:
        """With the guard off, a robot still keeps its own limits."""
        block, swarm = self._block, self._block.swarm
        if swarm.largest_changes is not None or swarm.follows_upstream:
            wanted = np.clip(wanted, *self.window.at(reading))
            self.window.note(reading, wanted)
        return swarm.model.within_limits(reading.states, wanted, block.bodies, swarm.scenario.dt)

    def _segments(self, states: Floats) -> Segments:
        swarm = self._block.swarm
        return swarm.model.position(states), swarm.model.stop_point(states, self._block.bodies, swarm.scenario.dt)

    def _compiled(self, reading: Reading, wanted: Floats) -> list[Any] | None:
        """The same in one call, for integrators among themselves and obstacles, while the invariant holds."""
        block, walls = self._block, self._no_walls
        is_recovering = self._recovery is not None and self._recovery.is_under_way
        if not block.fleet or is_recovering or reading.keep_outs or reading.movers is not None:
            return None
        if block.swarm.has_obstacles:
            own = self._segments(reading.states)
            near = separations_from_obstacles(block, reading.states, own)
            front, gap = near.front_and_gap(own)
            if not (gap > -self._allowance).all():
                return None
            walls = near.owner, near.normal, front + near.share * np.maximum(gap - self._allowance, 0)
        if reading.fences is not None:
            claims = np.zeros(len(reading.fences[1]), dtype=np.int64), *reading.fences
            walls = tuple(map(np.concatenate, zip(walls, claims, strict=True)))
        return compiled.guard(*block.seeing(reading), wanted, self._allowance, *walls)

    def forget(self, robots: Bools) -> None:
        self.window.forget(robots)
        if self._recovery:
            self._recovery.forget(robots)

    def _nearest(
        self,
        admissible: AdmissibleSet,
        evasions: Evasions | None,
        wanted: Floats,
        limit: Floats,
        window: Box,
        may_spin: bool,
    ) -> Floats:
        """Projects onto the linearised limits, then retreats toward the brake until the exact test passes."""
        brake = admissible.model.brake(admissible.states, admissible.bodies, admissible.dt)
        estimate = wanted = np.where(np.isfinite(wanted), wanted, brake)
        low, high = window
        centre, half_width = (low + high) / 2, (high - low) / 2  # the solver's box is centred on 0
        for _ in range(LINEARISATIONS):
            rows = [_rows(admissible, estimate, limit, weight=1.0, penalty=FENCE_PENALTY)]
            if evasions:
                rows.append(_rows(evasions, estimate, limit, weight=EVASION_WEIGHT, penalty=0.0))
            owner, a, weight, penalty, c = (np.concatenate(column) for column in zip(*rows, strict=True))
            problems = LocalProblems(wanted - centre, half_width, owner, a, weight, penalty)
            estimate = centre + self._backend(problems).solve(c + dot(a, centre[owner])).u
        estimate = admissible.model.within_limits(admissible.states, estimate, admissible.bodies, admissible.dt)
        candidates = estimate[:, None] + TOWARD_BRAKE[:, None] * (brake - estimate)[:, None]
        candidates[:, -1] = brake
        if may_spin:  # no barrier keeps it off a claim's fence, where there may be room only to turn
            spin = brake.copy()
            spin[:, 1] = wanted[:, 1]
            candidates = np.insert(candidates, -1, spin, axis=1)
        if self._block.swarm.largest_changes is not None:  # only the brake itself may straighten at once
            candidates = np.concatenate([np.clip(candidates, low[:, None], high[:, None]), brake[:, None]], axis=1)
        admitted = admissible.admits(candidates)
        admitted[:, -1] = True  # the brake needs no test, and is also the way back to max_speed from above it
        nearest: Floats = candidates[np.arange(len(wanted)), admitted.argmax(axis=1)]
        return nearest


def _rows(
    limits: AdmissibleSet | Evasions, around: Floats, limit: Floats, weight: float, penalty: float
) -> tuple[Ints, Floats, Floats, Floats, Floats]:
    """The limits linearised as a·u + c ≤ 0: their owner, a, weight, penalty and c."""
    width, owner, nudge = around.shape[1], limits.owner, NUDGE * limit[:, :1]
    excess = limits.excess(around[:, None] + np.eye(width + 1, width, -1) * nudge[:, None])
    slope = (excess[:, 1:] - excess[:, :1]) / nudge[owner]
    steepness = np.maximum(norm(slope), TINY)
    a = slope / steepness[:, None]
    distance = np.maximum(excess[:, 0] / steepness, -4 * limit[owner, 0])
    c = distance - dot(a, around[owner]) + nudge[owner, 0]
    if isinstance(limits, Evasions):  # asking for much more than the box holds would magnify every tilt of the normal
        c = np.minimum(c, (1 + 3 / weight) * dot(np.abs(a), limit[owner]))
    return owner, a, np.full(len(a), weight), penalty * limit[owner, 0], c
