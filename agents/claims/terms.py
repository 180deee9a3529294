"""What all robots and witnesses must agree on."""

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
    def widest(self) -> Floats:
        """For each robot, the longest side of a claim's box. Without a limit, one bad claim could stop everybody."""
        bodies = self.swarm.bodies
        return np.asarray(
            2 * (self.swarm.extents + START_CLAIM * bodies.radius + 2 * bodies.max_speed * self.lease + PADDING)
        )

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
            claims.append(Claim(robot, NO_LIFE, 0, region, swarm.start[robot].tolist()))
        return claims

    def admits(self, claim: Claim) -> bool:
        """Whether a claim is well formed."""
        if claim.robot >= self.swarm.size:
            return False
        if (region := claim.region) is None:
            return True
        axes, widest = self.swarm.model.dimensions, self.widest[claim.robot]
        return (
            len(claim.state) == self.swarm.start.shape[1]
            and len(region.low) == len(region.high) == axes
            and all(0 <= high - low <= widest for low, high in zip(region.low, region.high, strict=True))
            and len(region.normals) == len(region.bounds)
            and all(len(normal) == axes and abs(sum(x * x for x in normal) - 1) < 1e-6 for normal in region.normals)
        )
