"""Wheeled bodies that share no code with the product, behind stand-ins for Nav2, in simulated time."""

import numpy as np
from scipy.spatial.distance import pdist

from support.ir_sim import BURGER, TURN_ACCEL
from support.nav2 import Amcl
from swarmcbf.agents.plants.base import BuiltInPlant

LAB = {"dt": 0.05, "control": {"method": "stream"}, "errors": {"delay": 0.05, "lag": 0.02}}
BODY = BURGER | {"max_turn_accel": TURN_ACCEL, "tracking_error": 0.08}


class WheeledLab(BuiltInPlant):
    """Commands act a step late. `upstreams` gives each robot's twist from its pose and the time, or None."""

    def __init__(self, scenario, upstreams=None, localises=False, tells_jumps=True, seed=0):
        self.poses = np.array([robot.start for robot in scenario.robots])
        self._upstreams, self._tells_jumps = upstreams, tells_jumps
        self.amcls = [Amcl(pose, [seed, k]) for k, pose in enumerate(self.poses) if localises]
        self._motion = self._pending = np.zeros((len(self.poses), 2))
        self.twists = None if upstreams is None else self._motion
        self.time, self.path, self.asked, self.commanded = 0.0, [self.poses], [], []

    def sense(self):
        sensed, jumps = self.poses.copy(), []
        for row, amcl in zip(sensed, self.amcls, strict=False):
            before = amcl.correction
            amcl.update(row, self.time)
            jumps.append(amcl.pose[0] - before[0] - np.exp(1j * before[1]) * amcl.odometry[0])
            row[:] = amcl.pose[0].real, amcl.pose[0].imag, amcl.pose[1]
        self.jumps = np.column_stack([np.real(jumps), np.imag(jumps)]) if jumps and self._tells_jumps else None
        if self._upstreams:
            self.twists = np.array([one(*both) or (0.0, 0.0) for one, *both in self._asking(sensed)])
        return sensed

    def _asking(self, sensed):
        return [(one, pose, self.time) for one, pose in zip(self._upstreams, sensed, strict=True)]

    def drive(self, twists, dt):
        self.asked.append(self.twists)
        self.commanded.append(twists)
        most = np.array([BURGER["max_accel"], TURN_ACCEL]) * dt / 5
        for _ in range(5):
            self._motion = self._motion + np.clip(self._pending - self._motion, -most, most)
            (speed, turn_rate), heading = self._motion.T, self.poses[:, 2]
            self.poses = (
                self.poses + np.column_stack([speed * np.cos(heading), speed * np.sin(heading), turn_rate]) * dt / 5
            )
        self._pending, self.time = twists, self.time + dt
        self.path.append(self.poses)

    def stop(self):
        pass

    @property
    def least_distance(self):
        return min(pdist(poses[:, :2]).min() for poses in self.path)
