"""Carries a robot's odometry into the map's frame, by its localiser's transform. It has no I/O and no clock."""

import math

from swarmcbf.agents.plants.ros2.poses import Pose
from swarmcbf.scenarios.errors import Notify

LONGEST_SILENCE = 1.0  # s. AMCL repeats its transform with each scan

# A pose on the map, and how far the localiser has moved it since the last one, if it had any part in it.
Located = tuple[Pose | None, list[float] | None]
NOT_LOCATED: Located = None, None


class Localiser:
    """A frame may be named plainly, as Nav2 does, or with the robot's id before it, as TurtleBot3's driver does."""

    def __init__(self, robot: str, topic: str, map_frame: str, warn: Notify, is_shared: bool = False) -> None:
        """On a topic that `is_shared`, a plain name could be any robot's."""
        self._is_shared = is_shared
        self._robot = robot
        self._topic = topic
        self._warn = warn
        self.map_frame = map_frame.strip().removeprefix("/")
        self._corrections: dict[str, tuple[Pose, float]] = {}  # by the odometry's frame, with when each came
        self._used: Pose | None = None
        self._is_silent = False

    def is_map(self, frame: str) -> bool:
        return frame in (self.map_frame, f"{self._robot}/{self.map_frame}")

    def add(self, child: str, transform: Pose, now: float) -> None:
        """Its stamp lies in the future, so its age counts from when it came. A repeated stamp is no sign of life."""
        if self.is_map(transform.frame) and transform.is_sane and math.isfinite(transform.heading):
            known = self._corrections.get(child)
            if not (known and transform.stamp and transform.stamp == known[0].stamp):
                self._corrections[child] = transform, now

    def lacks(self, pose: Pose, now: float) -> str:
        """What keeps a pose from being carried, or nothing."""
        if self.is_map(pose.frame) or self._correction_for(pose.frame, now):
            return ""
        return f"{self._topic}, from {self.map_frame!r} to {self._names_of(pose.frame)[0]!r}"

    def _names_of(self, frame: str) -> list[str]:
        plain = frame.removeprefix(f"{self._robot}/")
        names = frame, f"{self._robot}/{plain}", plain
        return [name for name in names if self._robot in name or not self._is_shared]

    def _correction_for(self, frame: str, now: float) -> Pose | None:
        found = next(filter(None, map(self._corrections.get, self._names_of(frame))), None)
        return found[0] if found and now - found[1] <= LONGEST_SILENCE else None

    def carried(self, pose: Pose, now: float) -> Located:
        if self.is_map(pose.frame):
            return Pose(self.map_frame, pose.stamp, pose.position, pose.heading), None
        correction = self._correction_for(pose.frame, now)
        if correction is None and not self._is_silent:
            self._warn(f"robot {self._robot} is not localised: no transform comes on {self.lacks(pose, now)}")
        self._is_silent = correction is None
        if correction is None:
            return NOT_LOCATED
        before, after = (_applied(one, pose) for one in (self._used or correction, correction))
        self._used = correction
        jump = [new - old for new, old in zip(after, before, strict=True)]
        return Pose(self.map_frame, pose.stamp, after, correction.heading + pose.heading), jump


def _applied(correction: Pose, pose: Pose) -> tuple[float, float, float]:
    (x, y, z), (shift_x, shift_y, shift_z) = pose.position, correction.position
    cos, sin = math.cos(correction.heading), math.sin(correction.heading)
    return shift_x + cos * x - sin * y, shift_y + sin * x + cos * y, shift_z + z
