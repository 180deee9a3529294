"""Without tracking, the promise needs bodies that do exactly as their model says. This watches whether they do."""

import math
from collections import deque

import numpy as np

from swarmcbf.agents.guard.separations import ALLOWANCE
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.coordinator.control_step import ControlStep
from swarmcbf.scenarios.arrays import Bools, Floats, norm
from swarmcbf.scenarios.errors import Notify
from swarmcbf.scenarios.schema import Errors
from swarmcbf.scenarios.swarm import Swarm

SPEEDING = 1.1  # of max_speed
MEAN_OVER = 1.0  # s; frames that hold no speed show one only through their noise
CURE = "Give the robots a tracking_error, in metres, and leave control.tracking on"


class ModelCheck:
    def __init__(self, swarm: Swarm, warn: Notify) -> None:
        self._swarm = swarm
        self._warn = warn
        self._top_speed = np.full(swarm.size, np.inf)  # max_speed, or more while a fast start is being braked
        self._positions: deque[Floats] = deque(maxlen=math.ceil(MEAN_OVER / swarm.scenario.dt) + 1)
        self.strayed = np.zeros(swarm.size, dtype=np.bool_)  # at any time
        self.frames = 0  # that contradicted the model, counted for each robot

    def contradicts(self, before: ControlStep, observation: Observation) -> bool:
        """Whether a frame differs from where the step before it should have led."""
        swarm, states = self._swarm, observation.states
        predicted = swarm.model.advance(before.observation.states, before.commands, swarm.scenario.dt)
        if not self.frames and np.array_equal(predicted, states) and not observation.wild.any():
            self._positions.append(swarm.model.position(states).copy())
            return False
        believed = ~(observation.unseen | observation.wild) & observation.present
        if observation.added:  # it was carried, which its model does not foresee
            believed[list(observation.added)] = False
            for positions in self._positions:
                positions[list(observation.added)] = swarm.model.position(states)[list(observation.added)]
        miss = norm(swarm.model.position(states - predicted)) * believed
        braking_miss = norm(swarm.stop_points(states) - swarm.stop_points(predicted)) * believed
        differs = (np.maximum(miss, braking_miss) > ALLOWANCE * swarm.rounding_scale) | observation.wild
        if differs.any() and not self.frames:
            self._warn(
                f"{self._who(before, int(differs.argmax()))} did not move as its model says. Without tracking, "
                f"the promise of no contact covers only robots that do. {CURE}"
            )
        self.frames += int(differs.sum())
        speeds = self._speeds(before.observation.states, states, believed)
        too_fast = (speeds > SPEEDING * self._top_speed) & swarm.scenario.control.guard
        self._name_strays(before, miss > swarm.bodies.radius, miss, "is {:.3g} m from where its model put it")
        self._name_strays(before, too_fast, speeds, "moves at {:.3g} m/s, which is past its max_speed")
        return bool(differs.any())

    def _speeds(self, earlier: Floats, states: Floats, believed: Bools) -> Floats:
        """As the frame gives them, or else as the recent frames show."""
        swarm, positions = self._swarm, self._positions
        self._top_speed = np.clip(swarm.speeds(earlier), swarm.bodies.max_speed, self._top_speed)
        positions.append(swarm.model.position(states).copy())
        noise = 2 * math.sqrt(swarm.model.dimensions) * (swarm.scenario.errors or Errors()).position
        travelled = norm(positions[-1] - positions[0]) - noise
        seconds = max((len(positions) - 1) * swarm.scenario.dt, MEAN_OVER)
        was_too_fast = self._top_speed > swarm.bodies.max_speed
        if was_too_fast.any():
            positions.clear()
        return np.maximum(swarm.speeds(states), travelled / seconds) * believed

    def _name_strays(self, before: ControlStep, robots: Bools, values: Floats, what: str) -> None:
        if (new := robots & ~self.strayed).any():
            robot = int(new.argmax())
            self._warn(f"{self._who(before, robot)} has strayed: it {what.format(values[robot])}. {CURE}")
            self.strayed |= new

    def _who(self, before: ControlStep, robot: int) -> str:
        return f"t = {(before.reading.step + 1) * self._swarm.scenario.dt:.2f} s: robot {self._swarm.ids[robot]}"
