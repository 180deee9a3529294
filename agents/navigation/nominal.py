"""The nominal controller: it walks a list of stages from each robot's way to its desired input."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.navigation.anticipation import Headway, Sidestep
from swarmcbf.agents.navigation.detour import Detour
from swarmcbf.agents.navigation.right_hand_rule import TurnRight
from swarmcbf.agents.navigation.stage import Intent, Stage
from swarmcbf.agents.navigation.steering import Steer
from swarmcbf.agents.navigation.stepping_aside import StepAside
from swarmcbf.agents.navigation.upstream import AskedPace, Course, SteerAside
from swarmcbf.agents.navigation.wall_avoidance import WallAvoidance
from swarmcbf.protocol.events import Decision, Reading, Targets, Twists
from swarmcbf.scenarios.arrays import Bools, Box, Floats, norm, shorten


class Pace(Stage):
    """v* = k_p · way, limited to a speed from which the robot can stop at the way's end."""

    def shape(self, intent: Intent) -> None:
        block = self.block
        intent.velocity = block.position_gain * intent.way
        if block.swarm.scenario.nominal.saturate:
            intent.velocity = shorten(intent.velocity, block.swarm.model.approach_speed(norm(intent.way), block.bodies))


class Track(Stage):
    """The inputs that bring each robot to its velocity."""

    def shape(self, intent: Intent) -> None:
        block = self.block
        inputs = block.swarm.model.track(intent.reading.states, intent.velocity, block.velocity_gain)
        intent.inputs = shorten(inputs, block.limits[:, 0]) if block.swarm.scenario.nominal.saturate else inputs


class UsersController(Stage):
    def shape(self, intent: Intent) -> None:
        swarm, states = self.block.swarm, intent.reading.states
        assert swarm.nominal is not None
        intent.inputs = swarm.nominal.desired(states, swarm.model.position(states) + intent.way, self.block.bodies)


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
        positions = block.swarm.model.position(reading.states)
        twists = np.nan_to_num(request.values) if isinstance(request, Twists) else np.zeros((len(block), 2))
        if not isinstance(request, Targets):
            request = Targets(positions, np.zeros(len(block), dtype=np.bool_), np.full(len(block), np.nan))
        return Intent(block, reading, request.points - positions, request.ordered, request.headings, twists)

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
