"""The poses that have come in, and which of them can be trusted. It has no I/O and no clock.

A pose is used once, so a robot without a new one counts as unseen, and its state is predicted from its commands.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from swarmcbf.scenarios.arrays import Floats, norm
from swarmcbf.scenarios.errors import InputError, Notify, name_some
from swarmcbf.scenarios.geometry.neighbours import nearest_others
from swarmcbf.scenarios.schema import FARTHEST
from swarmcbf.scenarios.swarm import Swarm

CLOCK_DRIFT = 0.001  # s a second, by which a sender's clock may fall behind ours
NEW_CLOCK_AFTER = 2  # further poses, after which a clock that has been set back is believed
NEAR_THE_START = 2.0  # radii
VELOCITY_OVER = 0.3  # s
BETWEEN_BURSTS = 1.5  # s, so that each click in RViz gets its answer, and a stream only one


@dataclass(frozen=True)
class Pose:
    frame: str
    stamp: float  # s on the sender's clock, or 0 if it gives none
    position: tuple[float, float, float]
    heading: float  # NaN if its quaternion is none
    child: str = ""  # the frame whose pose it is, where the message names one

    @property
    def is_sane(self) -> bool:
        return all(abs(number) <= FARTHEST for number in self.position)


class PoseStream:
    """One topic. Clocks need not agree: a pose's age counts from the quickest delivery so far."""

    def __init__(self, topic: str, max_age: float, warn: Notify) -> None:
        self._topic = topic
        self._max_age = max_age
        self._warn = warn
        self._newest = self._last = self._arrival = -math.inf  # two stamps, and a time of ours
        self._quickest = math.inf  # arrival − stamp
        self._set_back = 0  # rising stamps in a row that are not the newest
        self._recent: deque[tuple[float, Floats]] = deque()
        self._has_warned = False
        self.unused: Pose | None = None

    def add(self, pose: Pose, now: float) -> None:
        if pose.is_sane and (not pose.stamp or self._is_fresh(pose.stamp, now)):
            self.unused = pose
            time = pose.stamp or now
            while len(self._recent) > 1 and not 0 < time - self._recent[1][0] < VELOCITY_OVER:
                self._recent.popleft()
            self._recent.append((time, np.array(pose.position)))

    def _is_fresh(self, stamp: float, now: float) -> bool:
        self._set_back = self._set_back + 1 if self._last < stamp <= self._newest else 0
        self._last = stamp
        if self._set_back == NEW_CLOCK_AFTER:
            self._quickest, self._newest = math.inf, -math.inf
        if stamp <= self._newest:
            return False
        self._quickest = min(self._quickest + CLOCK_DRIFT * (now - self._arrival), now - stamp)
        self._newest = stamp
        self._arrival = now
        age = now - stamp - self._quickest
        if age > self._max_age and not self._has_warned:
            self._has_warned = True
            self._warn(
                f"a pose on {self._topic} is ignored: it came {age:.2g} s late, and the limit is "
                f"{self._max_age:.2g} s. Either the network is slow, or a simulator's clock is slower than real time"
            )
        return age <= self._max_age

    def take(self) -> Pose | None:
        pose, self.unused = self.unused, None
        return pose

    def velocity(self) -> Floats:
        (began, start), (ended, end) = self._recent[0], self._recent[-1]
        return (end - start) / (ended - began if ended > began else math.inf)


class SharedFrame:
    """The frame of the first poses. Whatever comes in another is set aside, with one warning for each burst."""

    def __init__(self, poses: list[Pose], topics: list[str], warn: Notify) -> None:
        examples = {pose.frame: topic for pose, topic in zip(poses, topics, strict=True)}
        if len(examples) > 1:
            raise InputError(
                "the poses are not in one shared frame: "
                + name_some(f"{topic} is in {frame!r}" for frame, topic in examples.items())
                + ". Use motion capture, or localise all robots in one map and set ros2.tf"
            )
        self.name = poses[0].frame
        self._warn = warn
        self._last_refused: dict[str, float] = {}  # each topic's stamp

    def holds(self, pose: Pose, topic: str) -> bool:
        if pose.frame != self.name:
            if abs(pose.stamp - self._last_refused.get(topic, math.inf)) > BETWEEN_BURSTS:
                self._warn(f"a pose on {topic} is ignored: it is in the frame {pose.frame!r}, not in {self.name!r}")
            self._last_refused[topic] = pose.stamp
        return pose.frame == self.name


def check_starts(swarm: Swarm, poses: list[Pose]) -> None:
    """Odometry that begins at each robot's own origin may well name one frame, so the places must agree too.

    `poses` are those of the robots that are present.
    """
    robots = swarm.present_at_first
    axes, radius = swarm.model.dimensions, swarm.physical.bodies.radius[robots]
    positions = np.array([pose.position[:axes] for pose in poses])
    is_off = norm(positions - swarm.model.position(swarm.start[robots])) > NEAR_THE_START * radius
    if len(robots) > 1:
        is_off |= norm(positions - positions[nearest_others(positions)]) < radius
    if is_off.any():
        found = (
            f"{swarm.ids[robot]} is at {_shown(position)}, not {_shown(swarm.start[robot, :axes])}"
            for robot, position in zip(robots[is_off], positions[is_off], strict=True)
        )
        raise InputError(
            f"robots are not at the scenario's starts: {name_some(found)}. Move them, or change the starts. "
            "Wheel odometry alone will not do, because it begins at each robot's own origin; set ros2.tf"
        )


def _shown(position: Floats) -> str:
    return str((position.round(3) + 0.0).tolist())
