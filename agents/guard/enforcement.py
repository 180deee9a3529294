"""The last word on every input: safety that rests on neither the optimiser nor the network.

Invariant: any two robots' braking segments are at least the sum of their radii apart. An input is admissible
if the next segment stays behind the robot's fences and the speed within its limit. Braking always is.
Only an input that has passed this exact test leaves the guard; the search may be as rough as it likes.
Where the invariant is broken there is no fence, and `recovery` steers the search instead.
"""

from typing import Any

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.guard.fences import AdmissibleSet, Fences
from swarmcbf.agents.guard.input_window import InputWindow
from swarmcbf.agents.guard.passive_safety import mover_fences
from swarmcbf.agents.guard.recovery import Evasions, Recovery
from swarmcbf.agents.guard.separations import ALLOWANCE, Segments, separations_from_obstacles, separations_of
from swarmcbf.agents.kernel import compiled
from swarmcbf.agents.solvers.local_qp import Backend, LocalProblems
from swarmcbf.protocol.events import OnboardReading, Reading
from swarmcbf.scenarios.arrays import TINY, Bools, Box, Floats, Ints, any_by, any_of, dot, norm

LINEARISATIONS = 2
NUDGE = 1e-4  # of the input limit: the finite difference, and how far inside a fence the search aims
FENCE_PENALTY = 1e3
EVASION_WEIGHT = 100.0  # on the square, so that evasions which conflict meet in the middle
TOWARD_BRAKE = np.array([0.0, 0.001, 0.01, 0.05, 0.15, 0.3, 0.5, 0.75, 1.0])


class Guard:
    def __init__(self, block: Block, backend: Backend) -> None:
        self._block, self._backend = block, backend
        self._recovery = Recovery()
        self.window = InputWindow(block)
        self._allowance = ALLOWANCE * block.swarm.rounding_scale
        self._is_wheeled = bool(block.swarm.is_wheeled[block.robots].all())
        self._nobody = np.zeros(len(block), dtype=np.bool_)
        axes = block.swarm.model.dimensions
        self._no_fences = Fences(np.empty(0, dtype=np.int64), np.empty((0, axes)), np.empty(0))
        self._no_keep_outs = self._no_fences.owner, np.empty((0, 2 * axes + 1))

    def __call__(self, reading: Reading, wanted: Floats, allowed: Box | None = None) -> tuple[Floats, Bools]:
        """The wanted inputs where admissible and near ones elsewhere, and which robots' inputs changed.

        It passes over the halted robots, whose inputs the caller must replace by the brake.
        """
        block, window = self._block, self.window.at(reading, allowed)
        halted = block.holds(reading.halted_numbers) if reading.halted else self._nobody
        if isinstance(reading, OnboardReading):
            reading = reading.without_guesses()
        skipped = halted
        if self._recovery.is_under_way:
            self._recovery.forget(block.numbers[halted])
            skipped = halted | block.holds(self._recovery.robots)
        found = self._compiled(reading, wanted, window, skipped)
        inputs, refused, left = found or (wanted, self._nobody, ~self._nobody)
        if any_of(left := left & ~halted if reading.halted else left):
            if left.all():
                inputs, refused = self._in_numpy(block, reading, wanted, window)
            else:
                places, inputs, refused = np.flatnonzero(left), inputs.copy(), refused.copy()
                own = block.part(places), reading.part(places), wanted[places], (window[0][places], window[1][places])
                inputs[places], refused[places] = self._in_numpy(*own)
        self.window.note(reading, inputs)
        return inputs, refused

    def _in_numpy(self, block: Block, reading: Reading, wanted: Floats, window: Box) -> tuple[Floats, Bools]:
        """For some of the guard's robots. They must include all that are recovering."""
        recovery, states, allowance = self._recovery, reading.states, self._allowance
        model, dt, own = block.swarm.model, block.swarm.scenario.dt, _segments(block, states)
        near = separations_of(block, reading, own, recovery.further_range(block))
        bound, gap = near.bound_and_gap(own, allowance)
        intact = gap > -allowance
        fences = Fences(near.owner[intact], near.normal[intact], bound[intact])
        if isinstance(reading, OnboardReading):
            fences = fences.joined(_of_claims(reading))
        movers = None if reading.movers is None else mover_fences(block, reading.movers, own, allowance)
        admissible = AdmissibleSet(model, dt, states, block.bodies, fences, movers)
        evasions = recovery.evasions(block, states, own, near, ~intact)

        low, high = window
        inputs = model.within_limits(states, np.clip(wanted, low, high), block.bodies, dt)
        refused = ~admissible.admits(inputs[:, None])[:, 0]
        if evasions:
            refused[evasions.owner[evasions.excess(inputs[:, None])[:, 0] > 0]] = True
        if refused.any():
            theirs = admissible.of(refused), evasions and evasions.of(refused)
            inputs[refused] = self._nearest(
                *theirs, inputs[refused], block.limits[refused], (low[refused], high[refused]), self._may_spin(reading)
            )
        return inputs, refused

    def _may_spin(self, reading: Reading) -> bool:
        return isinstance(reading, OnboardReading) and self._is_wheeled

    def limited(self, reading: Reading, wanted: Floats, allowed: Box | None = None) -> Floats:
        """With the guard off, a robot still keeps its own limits."""
        block, swarm = self._block, self._block.swarm
        if swarm.largest_changes is not None or allowed is not None:
            wanted = np.clip(wanted, *self.window.at(reading, allowed))
            self.window.note(reading, wanted)
        return swarm.model.within_limits(reading.states, wanted, block.bodies, swarm.scenario.dt)

    def _compiled(self, reading: Reading, wanted: Floats, window: Box, skipped: Bools) -> list[Any] | None:
        """`_in_numpy` in one call. It also tells which robots it leaves to NumPy: those whose invariant is broken."""
        block, given = self._block, self._no_fences
        if not block.fleet or reading.movers is not None:
            return None
        if block.swarm.volume:
            own = _segments(block, reading.states)
            near = separations_from_obstacles(block, reading.states, own)
            bound, gap = near.bound_and_gap(own, self._allowance)
            skipped = skipped | any_by(near.owner, ~(gap > -self._allowance), len(block))
            given = Fences(near.owner, near.normal, bound)
        if isinstance(reading, OnboardReading):
            given = given.joined(_of_claims(reading))
        keep_outs = reading.keep_out_table if reading.keep_outs else self._no_keep_outs
        return compiled.guard(
            block.seeing(reading), *block.edges, *keep_outs,
            given.owner, given.normal, given.bound, wanted, *window, self._allowance,
            block.swarm.largest_changes is not None, self._may_spin(reading), skipped,
        )  # fmt: skip

    def forget(self, robots: Bools) -> None:
        self.window.forget(robots)
        if self._recovery.is_under_way:
            self._recovery.forget(self._block.numbers[robots])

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


def _segments(block: Block, states: Floats) -> Segments:
    swarm = block.swarm
    return swarm.model.position(states), swarm.model.stop_point(states, block.bodies, swarm.scenario.dt)


def _of_claims(reading: OnboardReading) -> Fences:
    normals, bounds = reading.fences
    return Fences(np.zeros(len(bounds), dtype=np.int64), normals, bounds)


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
