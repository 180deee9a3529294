"""Stand-ins for the parts of Nav2, with its stock limits and habits. Poses are a complex position and a heading."""

import cmath

import numpy as np

TRANSFORM_TOLERANCE = 1.0  # s, by which AMCL stamps its transform ahead
SCAN_PERIOD = 0.2


def composed(outer, inner):
    return outer[0] + cmath.rect(1, outer[1]) * inner[0], outer[1] + inner[1]


def inverse(pose):
    return -pose[0] * cmath.rect(1, -pose[1]), -pose[1]


class Amcl:
    """Odometry that begins at its own origin and drifts, and a correction that jumps by up to 8 cm.

    The two together stay within 5 cm of the truth.
    """

    def __init__(self, start, seed):
        self._rng = np.random.default_rng(seed)
        self._truth = self.correction = complex(*start[:2]), start[2]
        self.odometry = 0j, 0.0
        self._stretch = 1 + self._rng.choice([-0.02, 0.02])
        self._due = 1.0
        self.largest_jump = 0.0

    def update(self, pose, time):
        truth = complex(*pose[:2]), pose[2]
        move, turn = composed(inverse(self._truth), truth)
        turn = cmath.phase(cmath.rect(1, turn))
        self.odometry = composed(self.odometry, (self._stretch * move, self._stretch * turn + 0.02 * abs(move)))
        self._truth = truth
        if time >= self._due:
            self._due = time + self._rng.uniform(0.4, 1.2)
            error = self.pose[0] - truth[0]
            side = cmath.phase(-error) if self._rng.random() < 0.5 else self._rng.uniform(0, 7)
            jump = cmath.rect(0.04, side) - error
            jump *= min(0.08 / abs(jump), 1)
            self.largest_jump = max(self.largest_jump, abs(jump))
            believed = self.pose[0] + jump, truth[1] + self._rng.uniform(-0.02, 0.02)
            self.correction = composed(believed, inverse(self.odometry))

    @property
    def pose(self):
        return composed(self.correction, self.odometry)


class Navigator:
    """It knows of no other robot. It pursues a point on its straight path, behind the stock velocity smoother.

    As the stock controller does, it stops to turn when that point is over 45° off.
    """

    def __init__(self, start, goal, speed=0.17, look_ahead=0.6):
        self._start, self._goal = complex(*start[:2]), complex(*goal[:2])
        self._speed, self._look_ahead = speed, look_ahead
        self._twist = np.zeros(2)
        self.has_arrived = False

    def twist(self, pose, dt):
        """None once it has arrived and stopped."""
        path, place = self._goal - self._start, complex(*pose[:2])
        share = min(((place - self._start) / path).real + self._look_ahead / abs(path), 1)
        ahead = (self._start + share * path - place) * cmath.rect(1, -pose[2])
        self.has_arrived |= abs(self._goal - place) < 0.1
        wanted = [self._speed, 2 * self._speed * ahead.imag / abs(ahead) ** 2]
        if abs(cmath.phase(ahead)) > 0.785:
            wanted = [0.0, np.copysign(1.8, ahead.imag)]
        most = np.array([3.0, 3.5]) * dt
        self._twist = self._twist + np.clip(np.multiply(wanted, not self.has_arrived) - self._twist, -most, most)
        return None if self.has_arrived and not self._twist.any() else self._twist.tolist()
