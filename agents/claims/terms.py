"""What all robots and witnesses must agree on."""

import math
from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from swarmcbf.protocol.claims import Claim, Life, Region
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.swarm import Swarm

NO_LIFE = Life(0, 0)
SILENCE = 2.0  # leases. It outlasts any lease, on any clock that runs at least half as fast
START_CLAIM = 2.0  # radii around a robot's start
PADDING = 0.02  # m around every claim
REMEMBERED = 6  # claims of each robot


@dataclass(frozen=True)
class Terms:
    swarm: Swarm
    witnesses: int
    lease: float  # s

    @property
    def majority(self) -> int:
        return self.witnesses // 2 + 1

    @property
    def silence(self) -> float:
        return SILENCE * self.lease

    @cached_property
    def listing_range(self) -> float:
        """A witness lists the claims whose boxes come this near. Safety needs the two largest bodies' sizes."""
        return max(self.swarm.sensing_range, 2 * float(self.swarm.bodies.radius.max()) * self.swarm.elongation)

    @cached_property
    def widest(self) -> list[float]:
        """For each robot, the longest side of a claim's box. Without a limit, one bad claim could stop everybody."""
        bodies = self.swarm.bodies
        reach = self.swarm.extents + START_CLAIM * bodies.radius + 2 * bodies.max_speed * self.lease + PADDING
        return list((2 * reach).tolist())

    def sizes(self, robot: int, others: ArrayLike) -> tuple[Floats, Floats]:
        """For the robot and each other one: the sum of their radii, and the stretch after which both are round."""
        swarm, others = self.swarm, np.asarray(others, dtype=np.int64)
        stretch = swarm.pair_stretch(np.full_like(others, robot), others)
        radii = swarm.bodies.radius[others] + swarm.bodies.radius[robot]
        return radii, np.broadcast_to(stretch, (len(others), swarm.model.dimensions))

    def start_claims(self) -> list[Claim]:
        """Robots may be switched on in any order, so each has claimed the ground around its start from the outset."""
        swarm, claims = self.swarm, []
        segments = np.array([swarm.model.position(swarm.start), swarm.stop_points(swarm.start)])
        for robot in sorted(set(range(swarm.size)) - set(swarm.absent_at_first)):
            ends, reach = segments[:, robot], START_CLAIM * swarm.bodies.radius[robot]
            region = Region((ends.min(axis=0) - reach).tolist(), (ends.max(axis=0) + reach).tolist())
            claims.append(Claim(robot, NO_LIFE, 0, region, swarm.start[robot].tolist(), [0.0] * swarm.limits.shape[1]))
        return claims

    def admits(self, claim: Claim) -> bool:
        """Whether a claim is well formed. Every witness lists the same claims, and one check of each is enough."""
        recent = self._admitted[claim.robot % self.swarm.size]
        if claim not in recent:
            if not self.is_well_formed(claim):
                return False
            recent.appendleft(claim)
        return True

    @cached_property
    def _admitted(self) -> list[deque[Claim]]:
        return [deque(maxlen=REMEMBERED) for _ in range(self.swarm.size)]

    def is_well_formed(self, claim: Claim) -> bool:
        axes, goal = self.swarm.model.dimensions, claim.task.goal
        if claim.robot >= self.swarm.size or (goal is not None and len(goal) not in (axes, 3)):
            return False
        if (region := claim.region) is None:
            return True
        widest = self.widest[claim.robot]
        return (
            len(claim.state) == self.swarm.start.shape[1]
            and len(claim.inputs) == self.swarm.limits.shape[1]
            and (len(self.swarm.models) == 1 or claim.state[-1] == self.swarm.kinds[claim.robot])
            and len(region.low) == len(region.high) == axes
            and all(0 <= high - low <= widest for low, high in zip(region.low, region.high, strict=True))
            and len(region.normals) == len(region.bounds)
            and all(len(normal) == axes and abs(math.hypot(*normal) - 1) < 1e-6 for normal in region.normals)
        )
