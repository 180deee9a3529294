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
GROUND = 2.0  # radii around the place where a robot is expected
KEPT_POSE_AGE = 1.0  # s by which the file of a moving robot may lag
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
        travel = bodies.max_speed * max(2 * self.lease, KEPT_POSE_AGE)
        reach = self.swarm.extents + GROUND * bodies.radius + travel + PADDING
        return list((2 * reach).tolist())

    def sizes(self, robot: int, others: ArrayLike) -> tuple[Floats, Floats]:
        """For the robot and each other one: the sum of their radii, and the stretch after which both are round."""
        swarm, others = self.swarm, np.asarray(others, dtype=np.int64)
        stretch = swarm.pair_stretch(np.full_like(others, robot), others)
        radii = swarm.bodies.radius[others] + swarm.bodies.radius[robot]
        return radii, np.broadcast_to(stretch, (len(others), swarm.model.dimensions))

    def start_claim(self, robot: int) -> Claim:
        return self.ground_around(robot, self.swarm.start[[robot]], is_moving=False)

    def ground_around(self, robot: int, state: Floats, is_moving: bool) -> Claim:
        """Where a robot may be found that was last known in this state. Every real claim outranks it."""
        swarm, body = self.swarm, self.swarm.bodies.take(np.array([robot]))
        ends = np.concatenate([swarm.model.position(state), swarm.stop_points(state, body)])
        reach = GROUND * body.radius + (body.max_speed * KEPT_POSE_AGE if is_moving else 0.0)
        region = Region((ends.min(axis=0) - reach).tolist(), (ends.max(axis=0) + reach).tolist())
        return Claim(robot, NO_LIFE, 0, region, state[0].tolist(), [0.0] * swarm.limits.shape[1])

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
