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
from support.ros2_nav2 import Nav2

TICK = 0.02


def now():
    """The robots' own clock."""
    return time.time() + settings.get("clock_offset", 0)


class TurtleBots:
    """Like the real ones, they keep driving by their last command.

    With `timeout` they are behind diff_drive_controller, which ages a command by its stamp unless that is 0.
    """

    def __init__(self, ids, starts, command_type, timeout=math.inf):
        self.kind, self._world = {"twist": Twist, "twist_stamped": TwistStamped}[command_type], IrSim(starts, TICK)
        self.commands, self._stamps, self._timeout = [[0.0, 0.0] for _ in starts], [0.0] * len(starts), timeout

    def take(self, robot, message):
        twist = message if self.kind is Twist else message.twist
        stamp = 0 if self.kind is Twist else message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec
        if now() - (stamp or now()) < self._timeout:
            self.commands[robot], self._stamps[robot] = [twist.linear.x, twist.angular.z], stamp or now()

    def step(self):
        for robot, stamp in enumerate(self._stamps):
            if now() - stamp > self._timeout:
                self.commands[robot] = [0.0, 0.0]
        self._world.step(self.commands)

    def poses(self):
        return [((x, y, 0.0), heading) for x, y, heading in self._world.poses().tolist()]

    def modes(self):
        return []


class Firmware:
    """Streamed setpoints outrank the drone's own commander until it is told that they have stopped."""

    def __init__(self, start, needs_arming):
        self.setpoint, self.is_armed = [*start, *[0.0] * 6], not needs_arming
        self.mode = "hovering" if start[2] > 0.1 else "landed"
        self._last_setpoint, self._landing = math.inf, None

    def stream(self, setpoint):
        if self.is_armed and self.mode != "locked":
            self.setpoint, self.mode, self._last_setpoint = setpoint, "streaming", now()

    def arm(self, request):
        self.is_armed = request.arm

    def notify_setpoints_stop(self, request):
        self.mode = "released" if self.mode == "streaming" else self.mode

    def land(self, request):
        if self.mode in ("released", "hovering"):
            seconds = request.duration.sec + 1e-9 * request.duration.nanosec
            self.mode, self._landing = "landing", (request.height, (self.setpoint[2] - request.height) / seconds)

    def go_to(self, request):
        if self.mode in ("released", "hovering"):
            self.mode, self.setpoint = "hovering", [request.goal.x, request.goal.y, request.goal.z, *[0.0] * 6]

    def step(self):
        if self.mode in ("streaming", "released") and now() - self._last_setpoint > 2:
            self.mode = "locked"
        if self.mode == "landing":
            height, speed = self._landing
            self.setpoint = [*self.setpoint[:2], max(self.setpoint[2] - speed * TICK, height), 0, 0, -speed, 0, 0, 0]
            self.mode = "landed" if self.setpoint[2] <= height else self.mode


class Crazyflies:
    def __init__(self, ids, starts, command_type, needs_arming=False, services=True):
        from crazyflie_interfaces.msg import FullState
        from crazyflie_interfaces.srv import Arm, GoTo, Land, NotifySetpointsStop
        from rotorpy.controllers.quadrotor_control import SE3Control
        from rotorpy.vehicles.crazyflie_params import quad_params
        from rotorpy.vehicles.multirotor import Multirotor

        self.kind, self._controller = FullState, SE3Control(quad_params)
        # With drag, or with its stock integrator, it cannot keep up with the wall clock.
        quick = {"method": "RK23", "first_step": TICK / 2}
        self._vehicle = Multirotor(quad_params, aero=False, integrator_kwargs=quick)
        hover = np.full(4, np.sqrt(quad_params["mass"] * 9.81 / 4 / quad_params["k_eta"]))
        still = {"v": np.zeros(3), "w": np.zeros(3), "wind": np.zeros(3), "q": np.array([0.0, 0, 0, 1])}
        self._drones = [still | {"x": np.array(start, dtype=float), "rotor_speeds": hover} for start in starts]
        self._firmware = [Firmware(start, needs_arming) for start in starts]
        kinds = {"arm": Arm, "go_to": GoTo, "land": Land, "notify_setpoints_stop": NotifySetpointsStop}
        for name, firmware in zip(ids, self._firmware, strict=True):
            for service, kind in kinds.items() if services else ():
                serve = getattr(firmware, service)
                node.create_service(kind, f"/{name}/{service}", lambda asked, answer, f=serve: f(asked) or answer)

    @property
    def commands(self):
        return [firmware.setpoint for firmware in self._firmware]

    def take(self, robot, message):
        vectors = message.pose.position, message.twist.linear, message.acc
        self._firmware[robot].stream([value for vector in vectors for value in (vector.x, vector.y, vector.z)])

    def step(self):
        for robot, firmware in enumerate(self._firmware):
            firmware.step()
            (p, v, a), drone = np.reshape(firmware.setpoint, (3, 3)), self._drones[robot]
            setpoint = {"x": p, "x_dot": v, "x_ddot": a, "yaw": 0.0, "yaw_dot": 0.0}
            for _ in range(0 if firmware.mode in ("landed", "locked") else 2):
                drone = self._vehicle.step(drone, self._controller.update(0, drone, setpoint), TICK / 2)
            self._drones[robot] = drone

    def poses(self):
        return [(drone["x"].tolist(), 0.0) for drone in self._drones]

    def modes(self):
        return [firmware.mode for firmware in self._firmware]


def filled(message, frame, position, heading, base=""):
    pose = message.pose.pose if isinstance(message, Odometry) else message.pose
    if base:
        message.child_frame_id = base
    message.header.frame_id, message.header.stamp = frame, rclpy.time.Time(seconds=now()).to_msg()
    pose.position.x, pose.position.y, pose.position.z = map(float, position)
    pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
    return message


def run(
    ids,
    starts,
    command_type,
    state="odom",
    command="cmd_vel",
    best_effort=False,
    every=1,
    frames=None,
    muted=(),
    clock_offset=0,
    has_nav2=False,
    has_ekf=False,
    **options,
):
    robots = (Crazyflies if command_type == "full_state" else TurtleBots)(ids, starts, command_type, **options)
    kind, qos = Odometry if state == "odom" else PoseStamped, qos_profile_sensor_data if best_effort else 10
    publishers = [node.create_publisher(kind, f"/{name}/{state}", qos) for name in ids]
    goals = [node.create_publisher(PoseStamped, f"/{name}/goal_pose", 10) for name in ids]
    heard, least, ticks, began = [0] * len(ids), math.inf, 0, time.monotonic()

    stacks = [Nav2(node, k, name, starts[k], has_ekf) for k, name in enumerate(ids) if has_nav2]
    path = []
    largest = [0.0]  # of any number in any command
    latest = 0.0  # s by which it has fallen behind the wall clock
    pause, last_tick = 0.0, math.inf  # the longest time between two rounds of poses, once someone listens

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
            sensed = frames[robot] if frames else "map", *pose
            if stacks:
                sensed = stacks[robot].step((*pose[0][:2], pose[1]), ticks * TICK, now())
            if robot not in muted:
                publishers[robot].publish(filled(kind(), *sensed))
        if any(publisher.get_subscription_count() for publisher in publishers):
            pause, last_tick = max(pause, time.monotonic() - last_tick), time.monotonic()
        path.append([position for position, _ in poses])
        if select.select([sys.stdin], [], [], 0)[0]:
            orders = json.loads(sys.stdin.readline())
            muted = orders.get("muted", muted)
            for robot, *goal in orders.get("goals", ()):
                goals[robot].publish(filled(PoseStamped(), *goal))
            for robot, goal in orders.get("navigate", ()):
                stacks[robot].navigate(poses[robot][0], goal)
            for robot, stack in enumerate(stacks if "unlocalised" in orders else ()):
                stack.is_localising = robot not in orders["unlocalised"]
            for name, topic, publishes in orders.get("other_nodes", ()):
                others.append(other := rclpy.create_node(name))
                if publishes:
                    other.create_publisher(robots.kind, topic, 10)
                else:
                    other.create_subscription(PoseStamped, topic, print, 10)
            positions, headings = zip(*poses, strict=True)
            account = {"positions": positions, "headings": headings, "least": least, "time": ticks * TICK}
            account |= {"commands": robots.commands, "largest": largest[0], "heard": heard, "late": latest}
            account["pause"] = pause
            account["modes"] = robots.modes()
            account["path"] = path[::2] if "path" in orders else None
            account["navigated"] = [stack.has_arrived for stack in stacks]
            account["jumps"] = [stack.amcl.largest_jump for stack in stacks]
            print(json.dumps(account), flush=True)


rclpy.init()
node, executor = rclpy.create_node("fleet"), rclpy.executors.SingleThreadedExecutor()
executor.add_node(node)
settings, others = json.loads(sys.argv[1]), []
run(**settings)
