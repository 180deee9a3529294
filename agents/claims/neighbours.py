"""What a robot on board knows of the others: their claims, as its permit lists them."""

from collections.abc import Sequence

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.claims.claimant import Permit
from swarmcbf.agents.claims.drawing import braking_segments, robot_in
from swarmcbf.agents.claims.keeping import ClaimKeeper, Leeway
from swarmcbf.agents.claims.terms import Terms
from swarmcbf.agents.scene import scene_of
from swarmcbf.protocol.claims import Claim, Region
from swarmcbf.protocol.events import KeepOut, OnboardReading
from swarmcbf.scenarios.arrays import NO_INDICES, Bools, Floats, Ints, norm
from swarmcbf.scenarios.compiling.arguments import Table
from swarmcbf.scenarios.models.fleet import RobotState
from swarmcbf.scenarios.swarm import Swarm

SILENT_AFTER, SILENT_STEPS = 0.5, 5  # s and steps, beyond a round trip, without a new claim
INPUT_LASTS = 0.2  # s


class Neighbours:
    """The cycle's `Others`. It is given the time and the permit before each step."""

    def __init__(self, block: Block, terms: Terms) -> None:
        self._block = block
        self._keeper = ClaimKeeper(int(block.robots[0]), terms)
        self._no_fences = np.empty((0, block.swarm.model.dimensions)), np.empty(0)
        self._now = 0.0
        self._permit: Permit | None = None
        self.leeway = Leeway(None, [])  # of the last reading
        self.addresses: dict[int, str] = {}

    def update(self, now: float, permit: Permit | None) -> None:
        self._now = now
        self._permit = permit
        if permit:
            self._keeper.note_versions(now, permit)

    def reading(
        self, step: int, states: Floats, keep_outs: Sequence[KeepOut], movers: Floats | None, absent: Sequence[int]
    ) -> OnboardReading:
        swarm = self._block.swarm
        claims = [claim for claim in self._permit.others if claim.region] if self._permit else []
        seen = np.array([claim.robot for claim in claims], dtype=np.int64)
        for claim in claims:
            self.addresses[claim.robot] = claim.address
        guesses, silent = self._guesses(claims)
        if self._permit:
            silent += self._permit.misplaced
        keep_outs = [*keep_outs, *(keep_out_of(swarm, one.robot, one.region) for one in silent if one.region)]
        halted = [claim.robot for claim in claims if claim.is_halted]
        sensed = states, np.zeros(len(seen), np.int64), seen, guesses, NO_INDICES, keep_outs, movers, halted
        reading = OnboardReading(step, *sensed, fences=self._no_fences, lasting_fences=[])
        self.leeway = leeway = self._leeway_of(scene_of(self._block, reading).robots.table[:1])
        reading.fences = leeway.fences or self._no_fences
        reading.lasting_fences = [leeway.toward[claim.robot] for claim in silent if claim.robot in leeway.toward]
        return reading

    def has_room(self, places: Ints, references: Floats, setpoints: Floats, absent: Sequence[int]) -> Bools:
        return np.array([self._leeway_of(robot_in(self._block, setpoints)).fences is not None])

    def _leeway_of(self, robot: Table[RobotState]) -> Leeway:
        if self._permit is None:
            return Leeway(None, [])
        return self._keeper.leeway(self._now, self._permit, braking_segments(self._block, robot))

    def _guesses(self, claims: list[Claim]) -> tuple[Floats, list[Claim]]:
        """Each one's state by now, and the claims of those that have fallen silent, and so stand."""
        swarm = self._block.swarm
        if not claims or self._permit is None:
            return swarm.start[:0], []
        width, told = swarm.start.shape[1], np.array([claim.state + claim.inputs for claim in claims], np.float64)
        states, inputs = told[:, :width], told[:, width:]
        ages, round_trip = [self._keeper.age_of(claim, self._now) for claim in claims], self._permit.round_trip
        longest = round_trip + max(SILENT_AFTER, SILENT_STEPS * swarm.scenario.dt)
        guesses = predicted(swarm, states, inputs, [0.0 if age > longest else age + round_trip / 2 for age in ages])
        silent = [place for place, age in enumerate(ages) if age > longest]
        if silent:
            guesses[silent] = Block(swarm, np.array([claims[place].robot for place in silent])).stopped(states[silent])
        return guesses, [claims[place] for place in silent]


def predicted(swarm: Swarm, states: Floats, inputs: Floats, seconds: list[float]) -> Floats:
    """An input is taken to last a short while. A robot with inertia then coasts."""
    lasts, whole = max(INPUT_LASTS, swarm.scenario.dt), np.array(seconds)[:, None]
    if max(seconds) <= lasts:
        return swarm.model.advance(states, inputs, whole)
    held = np.minimum(whole, lasts)
    return swarm.model.advance(swarm.model.advance(states, inputs, held), 0 * inputs, whole - held)


def keep_out_of(swarm: Swarm, robot: int, region: Region) -> KeepOut:
    """Navigation and dispatch go round a silent robot's whole claim."""
    low, high = np.array(region.low), np.array(region.high)
    centre = ((low + high) / 2).tolist()
    return KeepOut(robot, centre, centre, float(swarm.bodies.radius[robot] + norm(high - low) / 2))
