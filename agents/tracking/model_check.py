"""Without tracking, the promise needs bodies that do exactly as their model says. This watches whether they do."""

import math
from collections import deque

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.scenarios.arrays import Bools, Floats, any_of, norm
from swarmcbf.scenarios.compiling.arguments import Rows
from swarmcbf.scenarios.compiling.loops import compiled

SPEEDING = 1.1  # of max_speed
MEAN_OVER = 1.0  # s; frames that hold no speed show one only through their noise
SINGLE_PRECISION = 4 * float(np.finfo(np.float32).eps)  # of a coordinate, over the few operations of a step
LEAST_MISS = 1e-5  # of a robot's size with its braking distance: the same, for its speed and its input
CURE = "Give the robots a tracking_error, in metres, and leave control.tracking on"
OFF_MODEL = (
    f"did not move as its model says. Without tracking, the promise of no contact covers only robots that do. {CURE}"
)


class Forecast:
    """Where the last inputs should have led. Each step is one `expect`, and then the questions about the next frame."""

    def __init__(self, block: Block) -> None:
        self._block = block
        self._least_miss = LEAST_MISS * block.swarm.extents[block.robots] * block.swarm.rounding_scale
        self._least_of_all = float(self._least_miss.min())
        self.states = block.start

    def expect(self, states: Floats, commands: Floats) -> None:
        self.states = self._block.swarm.advance(states, commands, self._block.swarm.scenario.dt)

    def is_met(self, observation: Observation) -> bool:
        """A quick test, which suffices for an exact plant."""
        return _agree(observation.states, self.states, self._least_of_all) and not any_of(observation.wild)

    def misses(self, observation: Observation) -> tuple[Floats, Bools]:
        """How far each robot is from its place, and whether that or its speed contradicts the model."""
        swarm, bodies, states = self._block.swarm, self._block.bodies, observation.states
        positions, believed = swarm.model.position(states), believed_in(observation)
        miss = norm(positions - swarm.model.position(self.states)) * believed
        braking_miss = norm(swarm.stop_points(states, bodies) - swarm.stop_points(self.states, bodies)) * believed
        is_single = (positions == positions.astype(np.float32)).all(axis=1)
        rounding = np.where(is_single, SINGLE_PRECISION * norm(positions), 0.0) + self._least_miss
        return miss, (np.maximum(miss, braking_miss) > rounding) | observation.wild


@compiled
def _agree(states: Rows, others: Rows, tolerance: float) -> bool:
    for k in range(len(states)):
        for entry in range(states.shape[1]):
            if not abs(states[k, entry] - others[k, entry]) <= tolerance:
                return False
    return True


def believed_in(observation: Observation) -> Bools:
    """The robots that a frame shows. One that has been added was carried, which its model does not foresee."""
    believed = ~(observation.unseen | observation.wild) & observation.present
    believed[list(observation.added)] = False
    return believed


class ModelCheck:
    """For a run. A robot that is far off its model, or too fast, counts as strayed. With tracking it finds nothing."""

    def __init__(self, block: Block) -> None:
        self._block = block
        self._forecast = Forecast(block)
        self._earlier: Floats | None = None  # the states before the last command
        self._top_speed = np.full(len(block), np.inf)  # max_speed, or more while a fast start is being braked
        self._positions: deque[Floats] = deque(maxlen=math.ceil(MEAN_OVER / block.swarm.scenario.dt) + 1)
        self.strayed = np.zeros(len(block), dtype=np.bool_)  # at any time
        self.frames = 0  # that contradicted the model, counted for each robot
        self.findings: list[tuple[int, str]] = []  # that were new in the last frame: a place in the block, and words

    def expect(self, states: Floats, commands: Floats) -> None:
        if not self._block.swarm.trackers:
            self._earlier = states
            self._forecast.expect(states, commands)

    def skip(self) -> None:
        """The next frame is not a step after the last."""
        self._earlier = None
        self._positions.clear()

    def contradicts(self, observation: Observation) -> bool:
        """Whether a frame differs from where the step before it should have led."""
        self.findings = []
        if self._earlier is None:
            return False
        block, positions = self._block, self._block.swarm.model.position(observation.states)
        if not self.frames and self._forecast.is_met(observation):
            self._positions.append(positions.copy())
            return False
        for earlier in self._positions:
            earlier[list(observation.added)] = positions[list(observation.added)]
        miss, differs = self._forecast.misses(observation)
        if differs.any() and not self.frames:
            self.findings.append((int(differs.argmax()), OFF_MODEL))
        self.frames += int(differs.sum())
        speeds = self._speeds(self._earlier, observation.states) * believed_in(observation)
        too_fast = (speeds > SPEEDING * self._top_speed) & block.swarm.scenario.control.guard
        self._name_strays(miss > block.bodies.radius, miss, "is {:.3g} m from where its model put it")
        self._name_strays(too_fast, speeds, "moves at {:.3g} m/s, which is past its max_speed")
        return bool(differs.any())

    def _speeds(self, earlier: Floats, states: Floats) -> Floats:
        """As the frame gives them, or else as the recent frames show."""
        swarm, max_speed, positions = self._block.swarm, self._block.bodies.max_speed, self._positions
        self._top_speed = np.clip(swarm.speeds(earlier), max_speed, self._top_speed)
        positions.append(swarm.model.position(states).copy())
        travelled = norm(positions[-1] - positions[0]) - swarm.position_noise
        seconds = max((len(positions) - 1) * swarm.scenario.dt, MEAN_OVER)
        was_too_fast = self._top_speed > max_speed
        if was_too_fast.any():
            positions.clear()
        return np.maximum(swarm.speeds(states), travelled / seconds)

    def _name_strays(self, robots: Bools, values: Floats, what: str) -> None:
        if (new := robots & ~self.strayed).any():
            place = int(new.argmax())
            self.findings.append((place, f"has strayed: it {what.format(values[place])}. {CURE}"))
            self.strayed |= new
