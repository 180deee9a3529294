"""The nominal controller: it walks a list of stages from each robot's way to its desired input."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.goals.navigator import Navigator
from swarmcbf.agents.kernel import compiled
from swarmcbf.agents.navigation.anticipation import Headway, Sidestep
from swarmcbf.agents.navigation.clearway import Clearway
from swarmcbf.agents.navigation.detour import Detour
from swarmcbf.agents.navigation.right_hand_rule import TurnRight
from swarmcbf.agents.navigation.stage import Intent, Stage
from swarmcbf.agents.navigation.steering import Steer
from swarmcbf.agents.navigation.stepping_aside import StepAside
from swarmcbf.agents.solvers.local_qp import Backend
from swarmcbf.protocol.events import Decision, Reading
from swarmcbf.scenarios.arrays import Bools, Floats, norm, shorten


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


STAGES = Detour, Pace, Sidestep, TurnRight, Headway, StepAside, Clearway, Track, Steer
USERS_STAGES = Detour, UsersController
COMPILED = [Pace, Sidestep, TurnRight, Headway, Track], [Pace, TurnRight, Track]  # the endings that nominal.c has


class NominalControl:
    def __init__(self, block: Block, backend: Backend, stages: Sequence[type[Stage]] = STAGES) -> None:
        self._block = block
        self._fixed = block.swarm.fixed_inputs[block.robots]
        self._is_fixed = ~np.isnan(self._fixed)
        self._fixed_count = np.count_nonzero(self._is_fixed)
        made = (kind(block, backend) for kind in (USERS_STAGES if block.swarm.nominal else stages))
        self._stages = [stage for stage in made if stage.applies()]
        self._intent: Intent | None = None

    @cached_property
    def _navigator(self) -> Navigator:
        """For a robot that is sent no target, and so follows the scenario's route by itself."""
        return Navigator(self._block)

    def desired(self, reading: Reading) -> Floats:
        if self._fixed_count == self._fixed.size:
            return self._fixed
        self._intent = intent = self._toward_targets(reading)
        for stage in self._stages:
            if type(stage) is Pace and self._compiled_ending(intent):
                break
            stage.shape(intent)
        if self._fixed_count or self._block.swarm.nominal:
            return np.where(self._is_fixed, self._fixed, intent.inputs)
        return intent.inputs

    def _toward_targets(self, reading: Reading) -> Intent:
        block = self._block
        positions = self._block.swarm.model.position(reading.states)
        if (targets := reading.targets) is None:
            nobody = np.zeros(len(block), dtype=np.bool_)
            return Intent(block, reading, self._navigator.way(positions), nobody, self._navigator.headings)
        way = targets.points - positions
        headings = np.full(len(block), np.nan) if targets.headings is None else targets.headings
        if (unset := np.isnan(way[:, 0])).any():
            way = np.where(unset[:, None], self._navigator.way(positions), way)
            headings = np.where(unset, self._navigator.headings, headings)
        return Intent(block, reading, way, targets.ordered, headings)

    @cached_property
    def _compiled_turn(self) -> TurnRight | None:
        """The stage whose memory the kernel needs, if the kernel has just the stages from `Pace` on."""
        kinds = [type(stage) for stage in self._stages]
        ending = COMPILED[not self._block.anticipation]
        if not self._block.fleet or kinds[-len(ending) :] != ending:
            return None
        return next(stage for stage in self._stages if isinstance(stage, TurnRight))

    def _compiled_ending(self, intent: Intent) -> bool:
        if (turn := self._compiled_turn) is None:
            return False
        block, scenario = self._block, self._block.swarm.scenario
        gains = block.position_gain, block.velocity_gain
        settings = *gains, scenario.barrier.margin, block.anticipation, scenario.nominal.saturate
        found = compiled.head_for(*block.seeing(intent.reading), intent.way, intent.ordered, turn.blocked, *settings)
        if found:
            intent.velocity, intent.inputs = found
        return bool(found)

    def observe(self, decision: Decision) -> None:
        if self._intent is not None:
            for stage in self._stages:
                stage.observe(self._intent, decision)

    def forget(self, robots: Bools) -> None:
        self._navigator.forget(robots)
        for stage in self._stages:
            stage.forget(robots)
