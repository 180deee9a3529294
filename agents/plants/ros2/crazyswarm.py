"""Crazyswarm2's services: arming at the start, and at the end the hand-over to each drone's own commander.

The firmware stops its motors 2 s after its last setpoint, and ignores `land` until it is told that no more will come.
"""

import time
from typing import Any

import numpy as np

from swarmcbf.agents.plants.ros2.node import Node
from swarmcbf.scenarios.arrays import ROUNDING, Bools, Floats, mask_of, norm
from swarmcbf.scenarios.bodies import half_heights
from swarmcbf.scenarios.errors import Notify, name_some
from swarmcbf.scenarios.swarm import Swarm

SERVICES = {"arm": "Arm", "notify_setpoints_stop": "NotifySetpointsStop", "land": "Land", "go_to": "GoTo"}
DISCOVERY, SPIN_UP, ANSWER = 2.0, 1.0, 1.0  # s
HAND_OVER = 0.15  # s for each of its two waits; after 0.5 s without a setpoint a drone drifts
LANDING_SPEED, SHORTEST_LANDING = 0.4, 1.0  # m/s; s
ABOVE_THE_FLOOR = 0.03  # m, so that the controller does not press a drone into it


class DroneServices:
    def __init__(self, swarm: Swarm, node: Node, command_topics: list[str], warn: Notify) -> None:
        """A drone's services stand beside its command topic."""
        self._swarm = swarm
        self._node = node
        self._warn = warn
        self._clients = {
            (robot, service): node.client(f"crazyflie_interfaces/srv/{kind}", f"{topic.rpartition('/')[0]}/{service}")
            for robot, topic in enumerate(command_topics)
            for service, kind in SERVICES.items()
        }

    def prepare(self) -> None:
        """Arms the drones, which a Brushless needs and the others ignore."""
        drones = self._swarm.present_at_first.tolist()
        self._node.spin_until(lambda: all(self._offers(*key) for key in self._clients if key[0] in drones), DISCOVERY)
        if stranded := [robot for robot in drones if not self._can_land(robot)]:
            self._warn(
                f"no services land and notify_setpoints_stop were found for {self._names(stranded)}. A Crazyflie stops "
                "its motors 2 s after its last setpoint, so land them before the run ends"
            )
        if arming := self.arm(drones):
            time.sleep(SPIN_UP)
            self._await(arming, ANSWER, "arm")

    def arm(self, drones: list[int]) -> dict[int, Any]:
        """It does not wait for the answers."""
        return {robot: self._call(robot, "arm", arm=True) for robot in drones if self._offers(robot, "arm")}

    def hand_over(self, positions: Floats, headings: dict[int, float]) -> None:
        """Each drone in `headings` lands straight down, or hovers if another or an obstacle is below it."""
        drones = [robot for robot in headings if self._can_land(robot)]
        positions = np.where(mask_of(list(headings), len(positions))[:, None], positions, np.nan)
        self._node.await_delivery(HAND_OVER)  # a setpoint that came after the notice would undo it
        notices = {robot: self._call(robot, "notify_setpoints_stop", remain_valid_millisecs=100) for robot in drones}
        self._node.spin_until(lambda: all(future.done() for future in notices.values()), HAND_OVER)
        if (levels := self._swarm.floor_levels) is None:
            levels = np.zeros(self._swarm.size)  # the floor as Crazyswarm2 has it
        is_clear = has_clear_descent(self._swarm, positions, levels)
        hovering = [robot for robot in drones if not is_clear[robot] and self._offers(robot, "go_to")]
        orders = {}
        for robot in drones:
            if robot in hovering:
                orders[robot] = self._hover(robot, positions[robot], headings[robot])
            else:
                orders[robot] = self._land(robot, positions[robot, 2], levels[robot])
        if hovering:
            self._warn(f"{self._names(hovering)} cannot land straight down, and will hover until you land them")
        self._await(orders, ANSWER, "land")
        self._await(notices, 0.0, "notify_setpoints_stop")

    def _land(self, robot: int, height: float, level: float) -> Any:
        seconds = max((height - level) / LANDING_SPEED, SHORTEST_LANDING)
        return self._call(robot, "land", seconds, height=float(min(level + ABOVE_THE_FLOOR, height)))

    def _hover(self, robot: int, position: Floats, heading: float) -> Any:
        goal = self._clients[robot, "go_to"].srv_type.Request().goal
        goal.x, goal.y, goal.z = position.tolist()
        return self._call(robot, "go_to", SHORTEST_LANDING, goal=goal, yaw=heading)

    def _call(self, robot: int, service: str, seconds: float | None = None, **fields: object) -> Any:
        client = self._clients[robot, service]
        request = client.srv_type.Request(**fields)
        if seconds is not None:
            request.duration.sec, request.duration.nanosec = divmod(round(seconds * 1e9), 10**9)
        return client.call_async(request)

    def _await(self, futures: dict[int, Any], seconds: float, service: str) -> None:
        self._node.spin_until(lambda: all(future.done() for future in futures.values()), seconds)
        if silent := [robot for robot, future in futures.items() if not future.done()]:
            self._warn(f"Crazyswarm2 did not answer {service} for {self._names(silent)}")

    def _offers(self, robot: int, service: str) -> bool:
        client = self._clients[robot, service]
        return client is not None and client.service_is_ready()

    def _can_land(self, robot: int) -> bool:
        return self._offers(robot, "notify_setpoints_stop") and self._offers(robot, "land")

    def _names(self, robots: list[int]) -> str:
        return name_some(self._swarm.ids[robot] for robot in robots)


def has_clear_descent(swarm: Swarm, positions: Floats, levels: Floats) -> Bools:
    """No other drone and no obstacle lies below."""
    radius, heights = swarm.bodies.radius, positions[:, 2]
    overlaps = norm(positions[:, None, :2] - positions[:, :2]) < radius[:, None] + radius - swarm.tracking_bounds
    is_clear: Bools = np.asarray(~(overlaps & (heights < heights[:, None])).any(axis=1))
    for robot in np.flatnonzero(is_clear & swarm.has_obstacles & (heights > levels)):
        way_down = np.arange(levels[robot], heights[robot], half_heights(swarm.physical.bodies)[robot])
        points = np.column_stack([np.tile(positions[robot, :2], (len(way_down), 1)), way_down])
        is_clear[robot] = swarm.physical.fits(np.full(len(points), robot), points, -ROUNDING).all()
    return is_clear
