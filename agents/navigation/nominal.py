"""The nominal controller: it walks a list of stages from each robot's way to its desired input."""

import math

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.navigation.anticipation import Headway, Sidestep
from swarmcbf.agents.navigation.detour import Detour
from swarmcbf.agents.navigation.right_hand_rule import TurnRight
from swarmcbf.agents.navigation.stage import Encounters, Intent, Stage, users_inputs
from swarmcbf.agents.navigation.steering import Steer
from swarmcbf.agents.navigation.stepping_aside import StepAside
from swarmcbf.agents.navigation.upstream import AskedPace, Course, SteerAside
from swarmcbf.agents.navigation.wall_avoidance import WallAvoidance
from swarmcbf.agents.scene import scene_of
from swarmcbf.agents.solvers.qps import product
from swarmcbf.protocol.events import Decision, Reading, Targets
from swarmcbf.scenarios.arrays import Bools, Box, Floats, norm, returned, shorten
from swarmcbf.scenarios.compiling.arguments import MutableRows, Rows, Table
from swarmcbf.scenarios.compiling.loops import compiled
from swarmcbf.scenarios.geometry.vectors import length, put, shortened, vector
from swarmcbf.scenarios.models.base import stoppable_speed
from swarmcbf.scenarios.models.built_in import toward_velocity
from swarmcbf.scenarios.models.fleet import RobotState, dynamics_of, present_motion
from swarmcbf.scenarios.models.motion import USERS_MODEL


class Pace(Stage):
    """v* = k_p · way, limited to a speed from which the robot can stop at the way's end."""

    def shape(self, intent: Intent) -> None:
        block, swarm = self.block, self.block.swarm
        intent.velocity = np.multiply(block.position_gain, intent.way, order="C")
        if not swarm.scenario.nominal.saturate:
            return
        if swarm.fleet.is_built_in:
            _limit_speeds(intent.near.robots, intent.way, intent.velocity)
        else:
            intent.velocity[:] = shorten(intent.velocity, swarm.model.approach_speed(norm(intent.way), block.bodies))


@compiled
def _limit_speeds(robots: Table[RobotState], way: Rows, velocity: MutableRows) -> None:
    for place in range(len(way)):
        robot = robots[place]
        most = stoppable_speed(length(vector(way[place])), robot.max_speed, robot.max_accel, not robot.has_inertia)
        put(velocity[place], shortened(vector(velocity[place]), most))


class Track(Stage):
    """The inputs that bring each robot to its velocity."""

    def shape(self, intent: Intent) -> None:
        block, saturates = self.block, self.block.swarm.scenario.nominal.saturate
        intent.inputs = users_inputs(block, intent.reading.states, intent.velocity)
        _track(intent.near.robots, intent.velocity, block.velocity_gain, saturates, block.limits, intent.inputs)


@compiled
def _track(
    robots: Table[RobotState], velocity: Rows, gain: float, saturates: bool, limits: Rows, inputs: MutableRows
) -> None:
    for place in range(len(inputs)):
        robot, u, longest = robots[place], inputs[place], limits[place, 0]
        if robot.model != USERS_MODEL:
            put(u, toward_velocity(dynamics_of(robot), present_motion(robot), vector(velocity[place]), gain))
        if saturates:
            share = longest / max(math.sqrt(product(u, u)), longest)
            for j in range(len(u)):
                u[j] *= share


class UsersController(Stage):
    def shape(self, intent: Intent) -> None:
        swarm, states = self.block.swarm, intent.reading.states
        assert swarm.nominal is not None
        desired = swarm.nominal.desired(states, swarm.model.position(states) + intent.way, self.block.bodies)
        intent.inputs = returned("desired", desired, self.block.limits.shape)


def stages_for(block: Block) -> list[type[Stage]]:
    """In their order, and only those that the scenario needs."""
    swarm = block.swarm
    detour: list[type[Stage]] = [Detour] if swarm.scenario.control.unstick else []
    if swarm.follows_upstream:
        return [Course, *detour, AskedPace, *_from_velocity_to_inputs(block, SteerAside)]
    if swarm.nominal:
        return [*detour, UsersController]
    return [*detour, Pace, *_from_velocity_to_inputs(block, Steer)]


def _from_velocity_to_inputs(block: Block, steer: type[Stage]) -> list[type[Stage]]:
    swarm = block.swarm
    needed: dict[type[Stage], object] = {
        Sidestep: block.anticipation,
        TurnRight: True,
        Headway: block.anticipation,
        StepAside: swarm.movers,
        WallAvoidance: block.wheeled or swarm.movers or swarm.scenario.onboard,
        Track: True,
        steer: block.wheeled,
    }
    return [stage for stage, is_needed in needed.items() if is_needed]


class NominalControl:
    def __init__(self, block: Block) -> None:
        self._block = block
        self._fixed = block.swarm.fixed_inputs[block.robots]
        self._is_fixed = ~np.isnan(self._fixed)
        self._fixed_count = np.count_nonzero(self._is_fixed)
        self._stages = [kind(block) for kind in stages_for(block)]
        self._intent: Intent | None = None

    def desired(self, reading: Reading) -> Floats:
        if self._fixed_count == self._fixed.size:
            return self._fixed
        self._intent = intent = self._first_intent(reading)
        for stage in self._stages:
            stage.shape(intent)
        if self._fixed_count or self._block.swarm.nominal:
            return np.where(self._is_fixed, self._fixed, intent.inputs)
        return intent.inputs

    def _first_intent(self, reading: Reading) -> Intent:
        """A robot that is asked nothing stays where it is."""
        block, request = self._block, reading.request
        positions, scene = block.swarm.model.position(reading.states), scene_of(block, reading)
        if not isinstance(request, Targets):
            request = Targets(positions, np.zeros(len(block), dtype=np.bool_), np.full(len(block), np.nan))
        near = Encounters(scene.robots.table, scene.starts, scene.places, block.swarm.scenario.barrier.margin)
        return Intent(reading, near, request.points - positions, request.ordered, request.headings)

    @property
    def allowed(self) -> Box | None:
        """The bounds that came with the last desired inputs."""
        return self._intent.allowed if self._intent else None

    def observe(self, decision: Decision) -> None:
        if self._intent is not None:
            for stage in self._stages:
                stage.observe(self._intent, decision)

    def forget(self, robots: Bools) -> None:
        for stage in self._stages:
            stage.forget(robots)
