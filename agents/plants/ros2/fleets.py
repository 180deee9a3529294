"""The commands of each kind of fleet, and the choice between them."""

import math
import time

import numpy as np

from swarmcbf.agents.plants.ros2.crazyswarm import DroneServices
from swarmcbf.agents.plants.ros2.node import TWIST_TYPES
from swarmcbf.agents.plants.ros2.plant import FIRST_NOTICE, Ros2Plant
from swarmcbf.agents.plants.ros2.poses import Pose
from swarmcbf.agents.plants.ros2.upstream import TwistStream
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.errors import InputError, Notify, name_some
from swarmcbf.scenarios.models.double_integrator import DoubleIntegrator
from swarmcbf.scenarios.plugins.factories import models_named
from swarmcbf.scenarios.schema import Ros2
from swarmcbf.scenarios.swarm import Swarm


def ros2_plant(swarm: Swarm, warn: Notify, is_onboard: bool = False) -> Ros2Plant:
    settings = swarm.scenario.ros2 or Ros2()
    flies = settings.command_type == "full_state"
    are_drones = isinstance(swarm.model, DoubleIntegrator) and swarm.model.dimensions == 3
    if not (are_drones if flies else swarm.is_wheeled.all()):
        raise InputError(
            f'ros2.command_type: "{settings.command_type}" cannot steer the model {models_named(swarm.scenario)}. '
            'The twists are for differential_drive and unicycle, and "full_state" is for double_integrator in space'
        )
    if not swarm.trackers:
        raise InputError(
            "--plant ros2 needs tracking; give the robots a tracking_error, in metres, and leave control.tracking on"
        )
    return (Drones if flies else WheeledRobots)(swarm, settings, warn, is_onboard)


class WheeledRobots(Ros2Plant):
    def __init__(self, swarm: Swarm, settings: Ros2, warn: Notify, is_onboard: bool) -> None:
        super().__init__(swarm, settings, warn, is_onboard)
        self._upstreams = {topic: TwistStream(topic, warn) for topic in self._topics.upstreams}
        self._unheard = dict(self._upstreams)
        self._steps = 0
        self.twists = np.zeros((swarm.size, 2)) if self._upstreams else None

    def sense(self) -> Floats:
        self._look_for_upstreams()
        rows, now = super().sense(), time.perf_counter()
        if self._upstreams:
            self.twists = np.array([stream.latest(now) for stream in self._upstreams.values()])
        return rows

    def _look_for_upstreams(self) -> None:
        """They may start at any time."""
        self._steps += 1
        for topic in list(self._unheard):
            kinds = self._node.published_types(topic)
            if kind := next((kind for kind in TWIST_TYPES if kind in kinds), None):
                self._node.subscribe_to_twists(topic, kind, self._unheard.pop(topic).add)
        if self._unheard and self._steps == math.ceil(FIRST_NOTICE / self._swarm.scenario.dt):
            self._warn(f"no node publishes twists on {name_some(self._unheard)}, so those robots stand until one does")

    def drive(self, twists: Floats, dt: float) -> None:
        for robot in self._commanded():
            self._send(robot, *twists[robot].tolist())

    def _send(self, robot: int, speed: float, turn_rate: float) -> None:
        message = self._node.new_command()
        twist = getattr(message, "twist", message)
        twist.linear.x, twist.angular.z = speed, turn_rate
        self._node.publish(robot, message, "base_link")

    def _send_stop(self, robot: int) -> None:
        self._send(robot, 0.0, 0.0)

    def _row_of(self, pose: Pose) -> tuple[float, float, float]:
        return *pose.position[:2], pose.heading


class Drones(Ros2Plant):
    """Each keeps the heading that it started with."""

    def __init__(self, swarm: Swarm, settings: Ros2, warn: Notify, is_onboard: bool) -> None:
        self._setpoints: Floats | None = None
        self._flying: list[int] = []  # those that were given the last setpoints
        super().__init__(swarm, settings, warn, is_onboard)
        self._services = DroneServices(swarm, self._node, self._topics.commands, warn)

    def _prepare(self) -> None:
        self._services.prepare()
        self._begin()  # for poses from after the wait

    def _hand_over(self) -> None:
        if self._setpoints is not None:
            headings = {robot: float(np.nan_to_num(self._first[robot].heading)) for robot in self._flying}
            self._services.hand_over(self._setpoints, headings)

    def follow(self, states: Floats, inputs: Floats, dt: float) -> None:
        flying = self._commanded()
        if self._setpoints is not None:
            self._services.arm([robot for robot in flying if robot not in self._flying])
        self._flying = flying
        self._setpoints = states[:, :3]
        for robot in flying:
            self._send(robot, states[robot, :3].tolist(), states[robot, 3:].tolist(), inputs[robot].tolist())

    def _send(self, robot: int, position: list[float], velocity: list[float], acceleration: list[float]) -> None:
        message = self._node.new_command()
        half_turn = np.nan_to_num(self._first[robot].heading) / 2
        vectors = message.pose.position, message.twist.linear, message.acc
        for vector, values in zip(vectors, (position, velocity, acceleration), strict=True):
            vector.x, vector.y, vector.z = values
        message.pose.orientation.z, message.pose.orientation.w = math.sin(half_turn), math.cos(half_turn)
        self._node.publish(robot, message, self._frame.name)

    def _send_stop(self, robot: int) -> None:
        """A drone that has had no setpoint gets none, since it would start its motors."""
        if self._setpoints is not None:
            self._send(robot, self._setpoints[robot].tolist(), [0.0] * 3, [0.0] * 3)

    def _row_of(self, pose: Pose) -> tuple[float, float, float]:
        return pose.position

    def _goal_of(self, robot: int, pose: Pose) -> tuple[float, float, float]:
        """RViz's goals all have z = 0, which here keeps the drone's present height."""
        height = self._swarm.start[robot, 2] if self._setpoints is None else self._setpoints[robot, 2]
        return *pose.position[:2], pose.position[2] or height
