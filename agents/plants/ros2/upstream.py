"""The twists that Nav2, a joystick or a user's node asks of one robot. It has no I/O and no clock."""

import math

from swarmcbf.scenarios.errors import Notify
from swarmcbf.scenarios.schema import LARGEST

LONGEST_SILENCE = 0.5  # s, as diff_drive_controller's
STAND = 0.0, 0.0


class TwistStream:
    def __init__(self, topic: str, warn: Notify) -> None:
        self._topic = topic
        self._warn = warn
        self._twist = STAND
        self._came_at = -math.inf
        self._has_warned = False

    def add(self, speed: float, turn_rate: float, now: float) -> None:
        is_sane = abs(speed) <= LARGEST and abs(turn_rate) <= LARGEST
        if not is_sane and not self._has_warned:
            self._has_warned = True
            self._warn(f"a twist on {self._topic} is not finite, or absurdly large, so the robot stands")
        self._twist = (speed, turn_rate) if is_sane else STAND
        self._came_at = now

    def latest(self, now: float) -> tuple[float, float]:
        return self._twist if now - self._came_at <= LONGEST_SILENCE else STAND
