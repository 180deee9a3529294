"""From a permit to the fences that the guard must keep a robot behind.

Invariant: an input other than the brake needs a permit. The path that it leads to, braking included, lies inside all of
the permit's own regions, and clear of all the others. docs/explanations/claims.md shows that this is enough.
"""

from dataclasses import dataclass, field

from swarmcbf.agents.claims import regions
from swarmcbf.agents.claims.claimant import Permit
from swarmcbf.agents.claims.regions import HalfPlanes, boxes_within
from swarmcbf.agents.claims.terms import Terms
from swarmcbf.agents.guard.separations import ALLOWANCE
from swarmcbf.protocol.claims import Claim, Life, Region
from swarmcbf.scenarios.arrays import Floats


@dataclass
class Leeway:
    fences: HalfPlanes | None  # None leaves only the brake
    in_the_way: list[int]  # the robots whose claims are the cause of that
    toward: dict[int, HalfPlanes] = field(default_factory=dict)  # the fences that are due to each other robot


class ClaimKeeper:
    def __init__(self, robot: int, terms: Terms) -> None:
        self._robot = robot
        self._terms = terms
        self._allowance = ALLOWANCE * terms.swarm.rounding_scale
        self._radii, self._stretch = terms.sizes(robot, range(terms.swarm.size))
        self._radii = self._radii + self._allowance
        self._reach: list[list[float]] = (self._radii[:, None] / self._stretch).tolist()  # along each axis
        self._first_seen: dict[int, tuple[tuple[Life, int], float]] = {}  # each neighbour's newest version, and when

    def note_versions(self, now: float, permit: Permit) -> None:
        """Of each new permit, before it is used."""
        known, self._first_seen = self._first_seen, {}
        for claim in permit.others:
            seen, version = known.get(claim.robot), claim.version
            self._first_seen[claim.robot] = seen if seen and seen[0] == version else (version, now)

    def age_of(self, claim: Claim, now: float) -> float:
        """For one that the last permit listed: the seconds since it was first seen."""
        return now - self._first_seen[claim.robot][1]

    def leeway(self, now: float, permit: Permit, segment: Floats) -> Leeway:
        """The guard tests only where an input leads, so the present braking `segment` must keep the fences too."""
        if None in permit.own:
            return Leeway(None, [])
        box = regions.common_to([region for region in permit.own if region])
        own = regions.half_planes_of(box)
        near = [one for one in permit.others if one.region and boxes_within(box, one.region, self._reach[one.robot])]
        others = {one.robot: self._away_from(one, one.region, now, segment) for one in near if one.region}
        in_the_way = [robot for robot, planes in others.items() if planes is None]
        if in_the_way or not self._keeps(own, segment):
            return Leeway(None, in_the_way)
        grounds = [
            one for one in permit.misplaced if one.region and boxes_within(box, one.region, self._reach[one.robot])
        ]
        toward = [(robot, planes) for robot, planes in others.items() if planes]
        for ground in grounds:
            planes = self._around(ground.robot, ground.region, segment) if ground.region else None
            if planes is None:
                return Leeway(None, [one.robot for one in grounds])
            toward.append((ground.robot, planes))
        return Leeway(regions.joined([own] + [planes for _, planes in toward]), [], dict(toward))

    def _keeps(self, planes: HalfPlanes, segment: Floats) -> bool:
        """Braking may round a segment's end outward. Both robots together stay within the allowance."""
        return regions.lie_behind(segment, *planes, self._allowance / 4)

    def _away_from(self, claim: Claim, region: Region, now: float, segment: Floats) -> HalfPlanes | None:
        """A claim may be drawn from stale data, and overlap the robot. Only one of two live robots may then leave."""
        may_leave = claim.robot > self._robot or self.age_of(claim, now) >= self._terms.silence
        return self._around(claim.robot, region, segment, may_leave)

    def _around(self, robot: int, region: Region, segment: Floats, may_leave: bool = True) -> HalfPlanes | None:
        clear = regions.clear_of(region, segment, float(self._radii[robot]), self._stretch[robot])
        if self._keeps(clear, segment):
            return clear
        cone = regions.no_nearer_to(region, segment[0], self._stretch[robot]) if may_leave else None
        return cone if cone and regions.lie_behind(segment, *cone, 0.0) else None
