"""The stand-ins for Nav2 on their ROS 2 topics, for each robot of ros2_fleet.py."""

import math

import rclpy
from geometry_msgs.msg import TransformStamped, Twist, TwistStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage

from support.nav2 import SCAN_PERIOD, TRANSFORM_TOLERANCE, Amcl, Navigator, composed, inverse

CONTROL_PERIOD = 0.05
FOOTPRINT = -0.1 + 0.05j, 0.4  # in the frame that an EKF tracks


def _transform(parent, child, pose, stamp):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, rclpy.time.Time(seconds=stamp).to_msg()
    message.transform.translation.x, message.transform.translation.y = pose[0].real, pose[0].imag
    message.transform.rotation.z, message.transform.rotation.w = math.sin(pose[1] / 2), math.cos(pose[1] / 2)
    return TFMessage(transforms=[message])


class Nav2:
    """Even robots name their frames plainly and send Twist. Odd ones put their id first and send TwistStamped.

    With `has_ekf`, tf has the EKF's odometry, and the wheels' own drifts away from that as the robot drives.
    """

    def __init__(self, node, number, name, start, has_ekf=False):
        self.amcl = Amcl(start, number)
        self._prefix = f"{name}/" * (number % 2)
        self._kind = TwistStamped if number % 2 else Twist
        self._transforms = node.create_publisher(TFMessage, f"/{name}/tf", 100)
        self._twists = node.create_publisher(self._kind, f"/{name}/cmd_vel_wanted", 10)
        self._navigator = None
        self._next_scan = self._next_twist = 0.0
        self.is_localising = True
        self._has_ekf = has_ekf
        self.base = f"{self._prefix}base_footprint" if has_ekf else ""
        if has_ekf:
            latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self._statics = node.create_publisher(TFMessage, f"/{name}/tf_static", latched)
            self._statics.publish(_transform(f"{self._prefix}base_link", self.base, FOOTPRINT, 1.0))

    def navigate(self, pose, goal):
        self._navigator = goal and Navigator(pose, goal)

    @property
    def has_arrived(self):
        return bool(self._navigator and self._navigator.has_arrived)

    def step(self, pose, time, stamp):
        """Returns the odometry's frame, position and heading, and the base's frame if it names one."""
        amcl, odom = self.amcl, f"{self._prefix}odom"
        amcl.update(pose, time)
        wheels = tracked = amcl.odometry
        if self._has_ekf:
            wheels, tracked = (wheels[0] * (0.8 + 0.2j), wheels[1]), composed(tracked, inverse(FOOTPRINT))
        base = "base_link" if self._has_ekf else "base_footprint"
        self._transforms.publish(_transform(odom, self._prefix + base, tracked, stamp))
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
        return odom, (wheels[0].real, wheels[0].imag, 0.0), wheels[1], self.base
