"""Simulated robots as a ROS 2 node, in real time. It answers each line of orders with an account of the run."""

import json
import math
import select
import sys
import time

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from scipy.spatial.distance import pdist

from support.ir_sim import IrSim

TICK = 0.02


class TurtleBots:
    """Like the real ones, they keep driving by their last command."""

    def __init__(self, starts, command_type):
        self.kind, self._world = {"twist": Twist, "twist_stamped": TwistStamped}[command_type], IrSim(starts, TICK)
        self.commands = [[0.0, 0.0] for _ in starts]

    def take(self, robot, message):
        twist = message if self.kind is Twist else message.twist
        self.commands[robot] = [twist.linear.x, twist.angular.z]

    def step(self):
        self._world.step(self.commands)

    def poses(self):
        return [((x, y, 0.0), heading) for x, y, heading in self._world.poses().tolist()]


class Crazyflies:
    def __init__(self, starts, command_type):
        from crazyflie_interfaces.msg import FullState
        from rotorpy.controllers.quadrotor_control import SE3Control
        from rotorpy.vehicles.crazyflie_params import quad_params
        from rotorpy.vehicles.multirotor import Multirotor

        self.kind, self._controller = FullState, SE3Control(quad_params)
        self._vehicle = Multirotor(quad_params, aero=False)  # with drag it cannot keep up with the wall clock
        hover = np.full(4, np.sqrt(quad_params["mass"] * 9.81 / 4 / quad_params["k_eta"]))
        still = {"v": np.zeros(3), "w": np.zeros(3), "wind": np.zeros(3), "q": np.array([0.0, 0, 0, 1])}
        self._drones = [still | {"x": np.array(start, dtype=float), "rotor_speeds": hover} for start in starts]
        self.commands = [[*start, *[0.0] * 6] for start in starts]

    def take(self, robot, message):
        vectors = message.pose.position, message.twist.linear, message.acc
        self.commands[robot] = [value for vector in vectors for value in (vector.x, vector.y, vector.z)]

    def step(self):
        for robot, (p, v, a) in enumerate(np.reshape(self.commands, (-1, 3, 3))):
            setpoint, drone = {"x": p, "x_dot": v, "x_ddot": a, "yaw": 0.0, "yaw_dot": 0.0}, self._drones[robot]
            for _ in range(2):
                drone = self._vehicle.step(drone, self._controller.update(0, drone, setpoint), TICK / 2)
            self._drones[robot] = drone

    def poses(self):
        return [(drone["x"].tolist(), 0.0) for drone in self._drones]


def filled(message, frame, position, heading):
    pose = message.pose.pose if isinstance(message, Odometry) else message.pose
    message.header.frame_id, message.header.stamp = frame, node.get_clock().now().to_msg()
    pose.position.x, pose.position.y, pose.position.z = map(float, position)
    pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
    return message


def run(ids, starts, command_type, state="odom", command="cmd_vel", best_effort=False, every=1, frames=None, muted=()):
    robots = (Crazyflies if command_type == "full_state" else TurtleBots)(starts, command_type)
    kind, qos = Odometry if state == "odom" else PoseStamped, qos_profile_sensor_data if best_effort else 10
    publishers = [node.create_publisher(kind, f"/{name}/{state}", qos) for name in ids]
    goals = [node.create_publisher(PoseStamped, f"/{name}/goal_pose", 10) for name in ids]
    heard, least, ticks, began = [0] * len(ids), math.inf, 0, time.monotonic()

    largest = [0.0]  # of any number in any command
    latest = 0.0  # s by which it has fallen behind the wall clock

    def listener(robot):
        def take(message):
            heard[robot] += 1
            robots.take(robot, message)
            largest[0] = max(largest[0], *map(abs, robots.commands[robot]))

        return take

    for robot, name in enumerate(ids):
        node.create_subscription(robots.kind, f"/{name}/{command}", listener(robot), qos)
    while True:
        before = sum(heard)
        executor.spin_once(timeout_sec=min(max(began + ticks * TICK - time.monotonic(), 0), 0.005))
        if (late := time.monotonic() - began - ticks * TICK) < 0 or sum(heard) > before:
            continue
        latest = max(latest, late) if any(heard) else 0.0
        robots.step()
        ticks, poses = ticks + 1, robots.poses()
        least = min([least, *pdist([position for position, _ in poses])])
        for robot, pose in enumerate(poses if ticks % every == 0 else ()):
            if robot not in muted:
                publishers[robot].publish(filled(kind(), frames[robot] if frames else "map", *pose))
        if select.select([sys.stdin], [], [], 0)[0]:
            orders = json.loads(sys.stdin.readline())
            muted = orders.get("muted", muted)
            for robot, *goal in orders.get("goals", ()):
                goals[robot].publish(filled(PoseStamped(), *goal))
            positions, headings = zip(*poses, strict=True)
            account = {"positions": positions, "headings": headings, "least": least, "time": ticks * TICK}
            account |= {"commands": robots.commands, "largest": largest[0], "heard": heard, "late": latest}
            print(json.dumps(account), flush=True)


rclpy.init()
node, executor = rclpy.create_node("fleet"), rclpy.executors.SingleThreadedExecutor()
executor.add_node(node)
run(**json.loads(sys.argv[1]))
