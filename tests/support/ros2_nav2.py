"""The stand-ins for Nav2 on their ROS 2 topics, for each robot of ros2_fleet.py."""

import math

import rclpy
from geometry_msgs.msg import TransformStamped, Twist, TwistStamped
from tf2_msgs.msg import TFMessage

from support.nav2 import SCAN_PERIOD, TRANSFORM_TOLERANCE, Amcl, Navigator

CONTROL_PERIOD = 0.05


def _transform(parent, child, pose, stamp):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, rclpy.time.Time(seconds=stamp).to_msg()
    message.transform.translation.x, message.transform.translation.y = pose[0].real, pose[0].imag
    message.transform.rotation.z, message.transform.rotation.w = math.sin(pose[1] / 2), math.cos(pose[1] / 2)
    return TFMessage(transforms=[message])


class Nav2:
    """Even robots name their frames plainly and send Twist. Odd ones put their id first and send TwistStamped."""

    def __init__(self, node, number, name, start):
        self.amcl = Amcl(start, number)
        self._prefix = f"{name}/" * (number % 2)
        self._kind = TwistStamped if number % 2 else Twist
        self._transforms = node.create_publisher(TFMessage, f"/{name}/tf", 100)
        self._twists = node.create_publisher(self._kind, f"/{name}/cmd_vel_wanted", 10)
        self._navigator = None
        self._next_scan = self._next_twist = 0.0
        self.is_localising = True

    def navigate(self, pose, goal):
        self._navigator = goal and Navigator(pose, goal)

    @property
    def has_arrived(self):
        return bool(self._navigator and self._navigator.has_arrived)

    def step(self, pose, time, stamp):
        """Returns the odometry's frame, position and heading."""
        amcl, odom = self.amcl, f"{self._prefix}odom"
        amcl.update(pose, time)
        self._transforms.publish(_transform(odom, f"{self._prefix}base_footprint", amcl.odometry, stamp))
        if time >= self._next_scan and self.is_localising:
            self._next_scan = time + SCAN_PERIOD
            self._transforms.publish(_transform("map", odom, amcl.correction, stamp + TRANSFORM_TOLERANCE))
        if time >= self._next_twist:
            self._next_twist += CONTROL_PERIOD
            believed = amcl.pose[0].real, amcl.pose[0].imag, amcl.pose[1]
            if self._navigator and (asked := self._navigator.twist(believed, CONTROL_PERIOD)):
                twist = getattr(message := self._kind(), "twist", message)
                twist.linear.x, twist.angular.z = asked
                self._twists.publish(message)
        return odom, (amcl.odometry[0].real, amcl.odometry[0].imag, 0.0), amcl.odometry[1]
