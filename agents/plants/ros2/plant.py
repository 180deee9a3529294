"""What wheeled robots and drones on ROS 2 have in common: their poses, their goals and the start."""

import contextlib
import time
from abc import abstractmethod
from dataclasses import replace
from functools import partial

import numpy as np

from swarmcbf.agents.plants.base import BuiltInPlant
from swarmcbf.agents.plants.connection import stopping
from swarmcbf.agents.plants.ros2.localiser import NOT_LOCATED, Localiser, Located
from swarmcbf.agents.plants.ros2.node import POSE_STAMPED, Node
from swarmcbf.agents.plants.ros2.other_nodes import OtherNodes
from swarmcbf.agents.plants.ros2.poses import Pose, PoseStream, SharedFrame, check_starts
from swarmcbf.agents.plants.ros2.topics import Topics
from swarmcbf.scenarios.arrays import Floats, mask_of
from swarmcbf.scenarios.errors import InputError, Notify, RunError, name_some
from swarmcbf.scenarios.movers import lateness_allowed
from swarmcbf.scenarios.schema import Ros2
from swarmcbf.scenarios.swarm import Swarm

LOOK_EVERY, FIRST_NOTICE = 0.01, 3.0  # s
REPEATS, BETWEEN_REPEATS = 3, 0.02  # of the stop, for robots that listen by best effort; s


class Ros2Plant(BuiltInPlant):
    def __init__(self, swarm: Swarm, settings: Ros2, warn: Notify, is_onboard: bool) -> None:
        """Returns once every present robot has given a pose that fits the scenario, and listens for commands."""
        if len(swarm.absent_at_first) == swarm.size:
            raise InputError("--plant ros2 needs a robot that is present at the start, to know the frame of the poses")
        self.absent = swarm.absent_at_first
        self._swarm = swarm
        self._settings = settings
        self._warn = warn
        self._is_onboard = is_onboard
        self._topics = Topics.of(swarm, settings)
        ages = settings.max_age, min(settings.max_age, lateness_allowed(swarm.scenario))  # a robot's, and a mover's
        self._streams = [PoseStream(topic, ages[k >= swarm.size], warn) for k, topic in enumerate(self._topics.states)]
        self._unsubscribed = dict(zip(self._topics.states, self._streams, strict=True))
        self._new_goals: dict[int, Pose] = {}
        self._has_begun = False
        self._stops_left = np.zeros(swarm.size, dtype=np.int64)
        self._node = Node(settings.command_type, self._topics.commands)
        self._other_nodes = OtherNodes(self._node, self._topics, swarm.scenario.dt, warn)
        self._localisers = [
            Localiser(name, topic, settings.map_frame, settings.max_age, warn, self._topics.transforms.count(topic) > 1)
            for name, topic in zip(swarm.ids, self._topics.transforms, strict=False)
        ]
        if self._localisers and not swarm.localisation_error:
            warn("ros2.tf is set but errors.localisation is not, so a jump of the localiser may make a robot stray")
        try:
            for topic in set(self._topics.transforms):
                topics = zip(self._localisers, self._topics.transforms, strict=True)
                sharing = [one for one, its_topic in topics if its_topic == topic]
                self._node.subscribe_to_transforms(topic, [one.add for one in sharing])
                self._node.subscribe_to_transforms(f"{topic}_static", [one.add_static for one in sharing], latched=True)
            for robot, topic in enumerate(self._topics.goals):
                for reliable in (True, False):  # a goal comes only once, so it is asked for reliably where it can be
                    self._node.subscribe(topic, POSE_STAMPED, partial(self._add_goal, robot), reliable)
            self._begin()
            self._other_nodes.look_at_all()
        except BaseException:
            with stopping(self.stop):
                raise

    def _begin(self) -> None:
        self._node.take_in()
        for stream in self._streams:
            stream.take()  # it may have waited for long
        self._await_robots()
        unused = {k: stream.unused for k, stream in enumerate(self._streams) if stream.unused and k not in self.absent}
        poses = {place: self._located(place, pose) for place, pose in unused.items()}
        self._frame = SharedFrame(list(poses.values()), [self._topics.states[k] for k in poses], self._warn)
        self._first = {robot: pose for robot, pose in poses.items() if robot < self._swarm.size}
        if not self._is_onboard:  # there it may be restarting, and the witnesses know where it must stand
            check_starts(self._swarm, list(self._first.values()))
        for robot, pose in self._first.items():
            if np.isnan(self._row_of(pose)).any():
                topic = self._topics.states[robot]
                raise InputError(f"ros2.state: the poses on {topic} have no orientation, which a wheeled robot needs")

    def _await_robots(self) -> None:
        began = time.perf_counter()
        has_noticed = False
        while missing := self._look_for_robots():
            waited = time.perf_counter() - began
            if waited > min(FIRST_NOTICE, self._settings.wait):
                for topic in self._node.unheard_commands():
                    if mismatch := self._node.mismatch_on(topic):
                        raise InputError(mismatch)
                if waited > self._settings.wait:
                    raise RunError(f"after {self._settings.wait:g} s, {missing}. Check [ros2] and ROS_DOMAIN_ID")
                if not has_noticed:
                    self._warn(f"{missing}; waiting up to {self._settings.wait:g} s")
                has_noticed = True
            time.sleep(LOOK_EVERY)

    def _look_for_robots(self) -> str:
        """What is still missing."""
        self._subscribe()
        self._node.take_in()
        silent = [topic for topic, stream in zip(self._topics.states, self._streams, strict=True) if not stream.unused]
        unplaced = [
            localiser.lacks(stream.unused, time.perf_counter())
            for robot, (localiser, stream) in enumerate(zip(self._localisers, self._streams, strict=False))
            if stream.unused and robot not in self.absent
        ]
        missing = {"no pose has come on": silent, "no robot listens on": self._node.unheard_commands()}
        missing["no transform has come on"] = list(filter(None, unplaced))
        excused = {topics[robot] for topics in (self._topics.states, self._topics.commands) for robot in self.absent}
        missing = {what: [topic for topic in topics if topic not in excused] for what, topics in missing.items()}
        return ", and ".join(f"{what} {name_some(topics, most=20)}" for what, topics in missing.items() if topics)

    def _subscribe(self) -> None:
        for topic in list(self._unsubscribed):
            if kind := self._node.pose_type(topic):
                self._node.subscribe(topic, kind, self._unsubscribed.pop(topic).add)

    def _commanded(self) -> list[int]:
        """Once a step. A removed robot is told to stop and then left alone, since someone may carry or drive it."""
        is_absent = mask_of(self.absent, self._swarm.size)
        self._stops_left = np.where(is_absent, self._stops_left - 1, REPEATS)
        for robot in np.flatnonzero(is_absent & (self._stops_left >= 0)).tolist():
            self._send_stop(robot)
        return list(np.flatnonzero(~is_absent).tolist())

    def sense(self) -> Floats:
        """x, y and the heading in the plane, and the position in space."""
        if not self._has_begun:
            self._has_begun = True
            self._begin()  # the agents have taken their time to join
            for mismatch in filter(None, map(self._node.mismatch_on, self._topics.commands)):
                self._warn(
                    f"{mismatch}. A second listener does read the type that is sent; if that is the robot, ignore this"
                )
            self._other_nodes.look_at_all()
            self._prepare()
        self._other_nodes.look_at_some()
        self._subscribe()  # an absent robot may be switched on late
        self._node.take_in()
        rows = np.full((self._swarm.size, 3), np.nan)
        jumps, self.jumps = np.zeros(self._swarm.goals.shape), None
        for robot in range(self._swarm.size):
            pose, jump = self._take(robot)
            if pose:
                rows[robot] = self._row_of(pose)
                if jump:
                    jumps[robot], self.jumps = jump[: len(jumps[robot])], jumps
                if robot in self.absent:
                    self._first[robot] = pose
        return rows

    def sense_movers(self) -> Floats:
        first, axes = self._swarm.size, self._swarm.model.dimensions
        rows = np.full((len(self._streams) - first, 2 * axes), np.nan)
        for place, row in enumerate(rows, first):
            if pose := self._take(place)[0]:
                row[:axes], row[axes:] = pose.position[:axes], self._streams[place].velocity()[:axes]
        return rows

    def _take(self, place: int) -> Located:
        pose, jump = self._streams[place].take(), None
        if place < len(self._localisers):
            pose, jump = self._localisers[place].take(pose, time.perf_counter())
        return (pose, jump) if pose and self._frame.holds(pose, self._topics.states[place]) else NOT_LOCATED

    def _located(self, place: int, pose: Pose) -> Pose:
        """Movers have no localiser."""
        if place >= len(self._localisers):
            return pose
        return self._localisers[place].located(pose, time.perf_counter()) or pose

    def _add_goal(self, robot: int, pose: Pose, now: float) -> None:
        self._new_goals[robot] = pose

    def goals(self) -> Floats | None:
        if not self._new_goals:
            return None
        rows = np.full((self._swarm.size, 3), np.nan)
        for robot, pose in self._new_goals.items():
            if self._localisers and self._localisers[robot].is_map(pose.frame):
                pose = replace(pose, frame=self._frame.name)
            if not pose.is_sane:
                self._warn(f"a goal on {self._topics.goals[robot]} is ignored: it is not finite, or absurdly far")
            elif self._frame.holds(pose, self._topics.goals[robot]):
                rows[robot] = self._goal_of(robot, pose)
        self._new_goals.clear()
        return rows if self._swarm.takes_heading.any() else rows[:, : self._swarm.model.dimensions]

    def stop(self) -> None:
        with contextlib.ExitStack() as each:  # one that fails must not keep the others from stopping
            each.callback(self._node.close)
            each.callback(self._hand_over)
            for _ in range(REPEATS):
                each.callback(time.sleep, BETWEEN_REPEATS)
                for robot in set(range(self._swarm.size)) - set(self.absent):
                    each.callback(self._send_stop, robot)

    def _prepare(self) -> None:
        """Called just before the first frame."""

    def _hand_over(self) -> None:
        """Called after the last command."""

    def _goal_of(self, robot: int, pose: Pose) -> tuple[float, float, float]:
        return self._row_of(pose)

    @abstractmethod
    def _row_of(self, pose: Pose) -> tuple[float, float, float]: ...

    @abstractmethod
    def _send_stop(self, robot: int) -> None: ...
