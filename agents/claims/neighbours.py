"""What a robot on board knows of the others: their claims, as its permit lists them."""

from collections.abc import Sequence

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.claims.claimant import Permit
from swarmcbf.agents.claims.drawing import braking_segment
from swarmcbf.agents.claims.keeping import ClaimKeeper, Leeway
from swarmcbf.agents.claims.terms import Terms
from swarmcbf.protocol.claims import Claim, Region
from swarmcbf.protocol.events import KeepOut, OnboardReading
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, norm
from swarmcbf.scenarios.swarm import Swarm

SILENT_AFTER, SILENT_STEPS = 0.5, 5  # s and steps, beyond a round trip, without a new claim
INPUT_LASTS = 0.2  # s


class Neighbours:
    """The cycle's `Others`. It is given the time and the permit before each step."""

    def __init__(self, block: Block, terms: Terms) -> None:
        self._block = block
        self._keeper = ClaimKeeper(int(block.robots[0]), terms)
        self._now = 0.0
        self._permit: Permit | None = None
        self.leeway = Leeway(None, [])  # of the last reading
        self.addresses: dict[int, str] = {}

    def update(self, now: float, permit: Permit | None) -> None:
        self._now = now
        self._permit = permit

    def reading(
        self, step: int, states: Floats, keep_outs: Sequence[KeepOut], movers: Floats | None, absent: Sequence[int]
    ) -> OnboardReading:
        swarm = self._block.swarm
        self.leeway = self._leeway_at(states)
        claims = [claim for claim in self._permit.others if claim.region] if self._permit else []
        seen = np.array([claim.robot for claim in claims], dtype=np.int64)
        self.addresses.update((claim.robot, claim.address) for claim in claims)
        guesses, silent = self._guesses(claims)
        if self._permit:
            silent += self._permit.misplaced
        keep_outs = [*keep_outs, *(keep_out_of(swarm, one.robot, one.region) for one in silent if one.region)]
        halted = [claim.robot for claim in claims if claim.is_halted]
        fences = self.leeway.fences or (states[:0, : swarm.model.dimensions], np.empty(0))
        lasting = [self.leeway.toward[claim.robot] for claim in silent if claim.robot in self.leeway.toward]
        sensed = states, 0 * seen, seen, guesses, seen[:0], keep_outs, movers, halted
        return OnboardReading(step, *sensed, fences=fences, lasting_fences=lasting)

    def has_room(self, places: Ints, references: Floats, setpoints: Floats, absent: Sequence[int]) -> Bools:
        return np.array([self._leeway_at(setpoints).fences is not None])

    def _leeway_at(self, states: Floats) -> Leeway:
        if self._permit is None:
            return Leeway(None, [])
        return self._keeper.leeway(self._now, self._permit, braking_segment(self._block, states))

    def _guesses(self, claims: list[Claim]) -> tuple[Floats, list[Claim]]:
        """Each one's state by now, and the claims of those that have fallen silent, and so stand."""
        swarm = self._block.swarm
        states = np.reshape([claim.state for claim in claims], (len(claims), swarm.start.shape[1]))
        if not claims or self._permit is None:
            return states, []
        ages = np.array([self._keeper.age_of(claim, self._now) for claim in claims])
        is_silent = ages > self._permit.round_trip + max(SILENT_AFTER, SILENT_STEPS * swarm.scenario.dt)
        seconds = (ages + self._permit.round_trip / 2) * ~is_silent
        guesses = predicted(swarm, states, np.array([claim.inputs for claim in claims]), seconds)
        if is_silent.any():
            silent = Block(swarm, np.array([claim.robot for claim in claims])[is_silent])
            guesses[is_silent] = silent.stopped(states[is_silent])
        return guesses, [claim for claim, is_it in zip(claims, is_silent, strict=True) if is_it]


def predicted(swarm: Swarm, states: Floats, inputs: Floats, seconds: Floats) -> Floats:
    """An input is taken to last a short while. A robot with inertia then coasts."""
    held = np.minimum(seconds, max(INPUT_LASTS, swarm.scenario.dt))[:, None]
    return swarm.model.advance(swarm.model.advance(states, inputs, held), 0 * inputs, seconds[:, None] - held)


def keep_out_of(swarm: Swarm, robot: int, region: Region) -> KeepOut:
    """Navigation and dispatch go round a silent robot's whole claim."""
    low, high = np.array(region.low), np.array(region.high)
    centre = ((low + high) / 2).tolist()
    return KeepOut(robot, centre, centre, float(swarm.bodies.radius[robot] + norm(high - low) / 2))
