"""Finds a robot on the map, by the chain of transforms from the map to its base. It has no I/O and no clock.

    map ──correction──► odom ──odometry──► base_footprint ──► base_link

The state topic only names the frames, and shows that the base is alive. Its poses are not used: the correction holds
for the odometry on tf, and on a base with an EKF the topic has another, which drifts away from that one.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from swarmcbf.agents.plants.ros2.poses import Pose, PoseStream
from swarmcbf.scenarios.errors import Notify
from swarmcbf.scenarios.movers import SHORT_GAP

LONGEST_SILENCE = 1.0  # s. AMCL repeats its transform with each scan
USUAL_BASES = "base_footprint", "base_link"  # for a type of message that names none

# A pose on the map, and how far the localiser has moved it since the last one, if it had any part in it.
Located = tuple[Pose | None, list[float] | None]
NOT_LOCATED: Located = None, None


@dataclass(frozen=True)
class FrameLink:
    transform: Pose
    arrival: float  # inf for a static one, which never grows old


class Chain(NamedTuple):
    corrections: list[FrameLink]  # from the map down to the odometry's frame
    odometry: list[FrameLink]  # and on to the base

    @property
    def moving(self) -> FrameLink | None:
        """The link that changes as the robot drives."""
        return next((link for link in self.odometry if math.isfinite(link.arrival)), None)


class Localiser:
    """A frame may be named plainly, as Nav2 does, or with the robot's id before it, as TurtleBot3's driver does."""

    def __init__(
        self, robot: str, topic: str, map_frame: str, max_age: float, warn: Notify, is_shared: bool = False
    ) -> None:
        """On a topic that `is_shared`, a plain name could be any robot's."""
        self._is_shared = is_shared
        self._robot = robot
        self._topic = topic
        self._warn = warn
        self.map_frame = map_frame.strip().removeprefix("/")
        self._links: dict[str, FrameLink] = {}  # by the child frame
        self._odometry = PoseStream(topic, max_age, warn)
        self._last_moving: FrameLink | None = None
        self._state: Pose | None = None  # the newest
        self._state_came = -math.inf
        self._used: Pose | None = None  # the last correction
        self._is_silent = False

    def is_map(self, frame: str) -> bool:
        return frame in (self.map_frame, f"{self._robot}/{self.map_frame}")

    def add(self, transform: Pose, now: float) -> None:
        """AMCL's stamp lies in the future, so an age counts from the arrival. A repeated stamp is no sign of life."""
        known = self._links.get(transform.child)
        if not (known and transform.stamp and transform.stamp == known.transform.stamp):
            self._keep(FrameLink(transform, now))

    def add_static(self, transform: Pose, now: float) -> None:
        self._keep(FrameLink(transform, math.inf))

    def _keep(self, link: FrameLink) -> None:
        if link.transform.is_sane and math.isfinite(link.transform.heading):
            self._links[link.transform.child] = link

    def lacks(self, state: Pose, now: float) -> str:
        """What keeps the robot from being found, or nothing."""
        if self.is_map(state.frame) or self._chain(state, now):
            return ""
        odom = self._names_of(state.frame)[0]
        if not any(self._way_up(name, now) for name in self._names_of(state.frame)):
            return f"{self._topic}, from {self.map_frame!r} to {odom!r}"
        bases = " or ".join(repr(self._names_of(base)[0]) for base in _bases_of(state))
        return f"{self._topic} or {self._topic}_static, from {odom!r} to {bases}"

    def located(self, state: Pose, now: float) -> Pose | None:
        """By the newest transforms, whether or not they have been taken."""
        if self.is_map(state.frame):
            return Pose(self.map_frame, state.stamp, state.position, state.heading)
        chain = self._chain(state, now)
        return chain and _composed(self.map_frame, [link.transform for link in chain.corrections + chain.odometry])

    def take(self, state: Pose | None, now: float) -> Located:
        """Once a frame, with the state if a new one has come. Each odometry is used once."""
        if state and self.is_map(state.frame):
            return self.located(state, now), None
        if state:
            self._state, self._state_came = state, now
        if self._state is None or now - self._state_came > SHORT_GAP:  # an EKF goes on guessing without its wheels
            return NOT_LOCATED
        chain = self._chain(self._state, now)
        if chain is None and not self._is_silent:
            self._warn(f"robot {self._robot} is not localised: no transform comes on {self.lacks(self._state, now)}")
        self._is_silent = chain is None
        if chain is None or not self._is_fresh(chain.moving):
            return NOT_LOCATED
        correction, odometry = (_composed(self.map_frame, [link.transform for link in links]) for links in chain)
        before, after = (_composed(self.map_frame, [one, odometry]) for one in (self._used or correction, correction))
        self._used = correction
        return after, [new - old for new, old in zip(after.position, before.position, strict=True)]

    def _is_fresh(self, moving: FrameLink | None) -> bool:
        if moving and moving is not self._last_moving:
            self._odometry.add(moving.transform, moving.arrival)
        self._last_moving = moving
        return self._odometry.take() is not None

    def _chain(self, state: Pose, now: float) -> Chain | None:
        links = next(filter(None, (self._way_up(base, now) for base in _bases_of(state))), [])
        # The wheels may name a frame that tf lacks. The correction then ends with the first link that is not static.
        ends = [k for k, link in enumerate(links, 1) if link.transform.child in self._names_of(state.frame)]
        ends += [k for k, link in enumerate(links[:-1], 1) if math.isfinite(link.arrival)]
        chains = (Chain(links[:end], links[end:]) for end in [*ends, 1])
        return next((chain for chain in chains if chain.moving), None)

    def _way_up(self, frame: str, now: float) -> list[FrameLink]:
        """The links from the map down to this frame, or none if one of them is missing or old."""
        links: list[FrameLink] = []
        while not self.is_map(frame):
            link = next(filter(None, map(self._links.get, self._names_of(frame))), None)
            if link is None or now - link.arrival > LONGEST_SILENCE or link in links:
                return []
            links.insert(0, link)
            frame = link.transform.frame
        return links

    def _names_of(self, frame: str) -> list[str]:
        plain = frame.removeprefix(f"{self._robot}/")
        names = frame, f"{self._robot}/{plain}", plain
        return [name for name in names if self._robot in name or not self._is_shared]


def _bases_of(state: Pose) -> list[str]:
    prefix = state.frame.rpartition("odom")[0]
    return [state.child] if state.child else [prefix + base for base in USUAL_BASES]


def _composed(frame: str, transforms: list[Pose]) -> Pose:
    """Each is in the frame that the one before it leads to. They turn only about the vertical."""
    x = y = z = heading = 0.0
    for transform in transforms:
        ahead, left, up = transform.position
        cos, sin = math.cos(heading), math.sin(heading)
        x, y, z = x + cos * ahead - sin * left, y + sin * ahead + cos * left, z + up
        heading += transform.heading
    return Pose(frame, max(transform.stamp for transform in transforms), (x, y, z), heading)
