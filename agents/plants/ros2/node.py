"""The plant's ROS 2 node. It has no thread of its own: messages are taken in when the plant is asked for a frame."""

import math
import os
import time
from collections import Counter
from collections.abc import Callable
from importlib import import_module
from typing import Any

from swarmcbf.agents.plants.ros2.poses import Pose
from swarmcbf.agents.system.interrupts import uninterrupted
from swarmcbf.scenarios.errors import InputError, described

POSE_STAMPED = "geometry_msgs/msg/PoseStamped"
POSE_TYPES = "nav_msgs/msg/Odometry", POSE_STAMPED, "geometry_msgs/msg/PoseWithCovarianceStamped"
COMMAND_TYPES = {
    "twist": "geometry_msgs/msg/Twist",
    "twist_stamped": "geometry_msgs/msg/TwistStamped",
    "full_state": "crazyflie_interfaces/msg/FullState",
}
TWIST_TYPES = COMMAND_TYPES["twist"], COMMAND_TYPES["twist_stamped"]
TRANSFORMS = "tf2_msgs/msg/TFMessage"
TRANSFORMS_KEPT = 50  # for each robot. The localiser's comes among those of its wheels and its odometry
DELIVERY = 1.0  # s that the last commands may take

TakesPose = Callable[[Pose, float], None]  # with the time at which it came


class Node:
    def __init__(self, command_type: str, command_topics: list[str]) -> None:
        self._rclpy = rclpy = _imported("rclpy")
        self._command_type = COMMAND_TYPES[command_type]
        self._command_topics = command_topics
        self.new_command = _message_class(self._command_type)
        self._context = rclpy.Context()
        # ROS's own handler would shut it down on Ctrl-C, before the robots have been stopped.
        no_handler = _imported("rclpy.signals").SignalHandlerOptions.NO
        rclpy.init(args=[], context=self._context, signal_handler_options=no_handler)
        self._node = rclpy.create_node(f"swarmcbf_{os.getpid()}", context=self._context, start_parameter_services=False)
        self._executor = _imported("rclpy.executors").SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)
        self._publishers = [self._node.create_publisher(self.new_command, topic, 1) for topic in command_topics]
        self._most_waiting = self._received = 0

    def published_types(self, topic: str) -> list[str]:
        """Empty until a publisher has been discovered."""
        return sorted({one.topic_type for one in self._node.get_publishers_info_by_topic(topic)})

    def pose_type(self, topic: str) -> str | None:
        if (found := self.published_types(topic)) and not set(found) & set(POSE_TYPES):
            raise InputError(f"ros2.state: {topic} carries {found[0]}, but only {', '.join(POSE_TYPES)} can be read")
        return next((name for name in POSE_TYPES if name in found), None)

    def subscribe(self, topic: str, kind: str, accept: TakesPose, reliable: bool = False) -> None:
        self._listen(topic, kind, lambda message: accept(_pose_in(message), time.perf_counter()), 1, reliable)

    def subscribe_to_twists(self, topic: str, kind: str, accept: Callable[[float, float, float], None]) -> None:
        """`accept` is given the speed, the turn rate and the time."""

        def receive(message: Any) -> None:
            twist = getattr(message, "twist", message)
            accept(twist.linear.x, twist.angular.z, time.perf_counter())

        self._listen(topic, kind, receive, 1)

    def subscribe_to_transforms(self, topic: str, takers: list[TakesPose], latched: bool = False) -> None:
        """Static transforms are `latched`: they were sent once, maybe long ago."""

        def receive(message: Any) -> None:
            for one in message.transforms:
                pose = _pose_of(one, one.transform.translation, one.transform.rotation)
                for take in takers:
                    take(pose, time.perf_counter())

        self._listen(topic, TRANSFORMS, receive, TRANSFORMS_KEPT * len(takers), reliable=latched, latched=latched)

    def _listen(
        self,
        topic: str,
        kind: str,
        accept: Callable[[Any], None],
        depth: int,
        reliable: bool = False,
        latched: bool = False,
    ) -> None:
        """Best effort suits a publisher of either reliability. Only the newest `depth` messages are kept."""

        def receive(message: Any) -> None:
            self._received += 1
            accept(message)

        qos = _imported("rclpy.qos")
        reliability = qos.ReliabilityPolicy.RELIABLE if reliable else qos.ReliabilityPolicy.BEST_EFFORT
        durability = qos.DurabilityPolicy.TRANSIENT_LOCAL if latched else qos.DurabilityPolicy.VOLATILE
        profile = qos.QoSProfile(depth=depth, reliability=reliability, durability=durability)
        self._node.create_subscription(_message_class(kind), topic, receive, profile)
        self._most_waiting += depth

    def take_in(self) -> None:
        """All that has come, without waiting. After a message from each topic, rclpy spins once for nothing."""
        idle_spins = 0
        with uninterrupted():
            for _ in range(4 * self._most_waiting):
                before = self._received
                self._executor.spin_once(timeout_sec=0)
                idle_spins = idle_spins + 1 if self._received == before else 0
                if idle_spins == 2:
                    return

    def unheard_commands(self) -> list[str]:
        """The topics on which no robot listens yet."""
        pairs = zip(self._command_topics, self._publishers, strict=True)
        return [topic for topic, publisher in pairs if not publisher.get_subscription_count()]

    def mismatch_on(self, topic: str) -> str | None:
        """What to tell the user if someone listens for another type there."""
        found = {one.topic_type for one in self._node.get_subscriptions_info_by_topic(topic)} - {self._command_type}
        if not found:
            return None
        fitting = [f'set it to "{key}"' for key, name in COMMAND_TYPES.items() if name in found]
        cure = fitting[0] if fitting else "that type cannot be sent"
        return f"ros2.command_type: {topic} is read as {min(found)}, not as {self._command_type}; {cure}"

    def publish(self, robot: int, message: Any, frame: str) -> None:
        """The stamp stays 0, for "when you get it". A base ages a command by its own clock, which need not be ours."""
        if hasattr(message, "header"):
            message.header.frame_id = frame
        self._publishers[robot].publish(message)

    def publishers_on(self, topic: str) -> list[str]:
        """The names of the nodes, ours aside."""
        return self._others(self._node.get_publishers_info_by_topic(topic), topic in self._command_topics)

    def listeners_on(self, topic: str) -> list[str]:
        own = sum(one.topic_name == topic for one in self._node.subscriptions)
        return self._others(self._node.get_subscriptions_info_by_topic(topic), own)

    def _others(self, endpoints: list[Any], own: int) -> list[str]:
        """Counted, since another swarmcbf in another container may well have our name."""
        names = Counter(f"{one.node_namespace.rstrip('/')}/{one.node_name}" for one in endpoints)
        return sorted((names - Counter({self._node.get_fully_qualified_name(): own})).elements())

    def client(self, kind: str, name: str) -> Any:
        """None if the installed packages lack that type of service."""
        try:
            return self._node.create_client(_message_class(kind), name)
        except (InputError, AttributeError):
            return None

    def spin_until(self, condition: Callable[[], bool], seconds: float) -> None:
        end = time.perf_counter() + seconds
        while not condition() and time.perf_counter() < end:
            self._executor.spin_once(timeout_sec=0.005)

    def await_delivery(self, seconds: float) -> None:
        end = time.perf_counter() + seconds
        duration = _imported("rclpy.duration").Duration
        for publisher in self._publishers:
            publisher.wait_for_all_acked(duration(seconds=max(end - time.perf_counter(), 0)))

    def close(self) -> None:
        self.await_delivery(DELIVERY)
        self._executor.shutdown()
        self._node.destroy_node()
        self._rclpy.shutdown(context=self._context)


def _imported(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        cure = (
            "Source the workspace in which you built Crazyswarm2"
            if module.startswith("crazyflie")
            else "Source your ROS 2 (source /opt/ros/jazzy/setup.bash), and install swarmcbf in a venv of its Python"
        )
        raise InputError(f"--plant ros2 needs {module.partition('.')[0]}: {described(error)}. {cure}") from None


def _message_class(kind: str) -> Any:
    package, folder, name = kind.split("/")
    return getattr(_imported(f"{package}.{folder}"), name)


def _pose_in(message: Any) -> Pose:
    pose = getattr(message.pose, "pose", message.pose)
    return _pose_of(message, pose.position, pose.orientation)


def _pose_of(message: Any, p: Any, q: Any) -> Pose:
    sine, cosine = 2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z
    heading = math.atan2(sine, cosine) if sine or cosine else math.nan
    header, child = message.header, getattr(message, "child_frame_id", "")
    stamp = header.stamp.sec + 1e-9 * header.stamp.nanosec
    return Pose(header.frame_id.removeprefix("/"), stamp, (p.x, p.y, p.z), heading, child.removeprefix("/"))
