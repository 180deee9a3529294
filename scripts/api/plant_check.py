"""Whether the robots in someone else's control loop keep to what the promise assumes of them."""

import warnings

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.tracking.base import Command, Observation
from swarmcbf.agents.tracking.model_check import OFF_MODEL, Forecast, believed_in
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import Bools, any_of

TELLING_INPUT = 0.1  # of the limit. A plant with the wrong gain still coasts as its model says
PAST_ITS_BOUND = (
    "has strayed: it is farther from its reference than its tracking_error allows, or has been unseen for too long. "
    "It brakes, and is not protected. Call reset when an episode begins, or raise tracking_error"
)


class PlantCheck:
    """It warns of the first robot that fails, since a learner may call it a million times."""

    def __init__(self, block: Block) -> None:
        self._block = block
        self._forecast = Forecast(block)
        self._longest_step = block.bodies.radius + 2 * block.bodies.max_speed * block.swarm.scenario.dt
        self._nobody = np.zeros(len(block), dtype=np.bool_)
        self._is_new = ~self._nobody  # nothing is expected of them in the next frame
        self._doubted = self._nobody  # off their model, and not seen to follow it since
        self._was_pushed: Bools = self._nobody  # by a telling input, in the last step
        self._frames = 0
        self._last_jump = np.full(len(block), -2)  # the frame, of each robot's world
        self._has_warned = False

    def forget(self, robots: Bools) -> None:
        self._is_new = self._is_new | robots

    def exposed(self, observation: Observation, reading: Reading, command: Command) -> Bools | None:
        """The robots that do not follow their model, and those that are in sight of one. None if there are none."""
        if self._block.swarm.trackers:
            if not self._has_warned and any_of(observation.strayed):
                self._warn(observation.strayed, PAST_ITS_BOUND)
            return None
        if self._doubted is not self._nobody or not self._forecast.is_met(observation):
            self._judge(observation)
        self._is_new = self._nobody
        self._frames += 1
        self._forecast.expect(observation.states, command.inputs)
        if self._doubted is self._nobody:
            return None
        if not self._has_warned:
            self._warn(self._doubted, OFF_MODEL)
        self._was_pushed = (np.abs(command.inputs) > TELLING_INPUT * self._block.limits).sum(axis=1) > 0
        exposed = self._doubted.copy()
        exposed[reading.observer[self._doubted[reading.seen]]] = True
        return exposed

    def _judge(self, observation: Observation) -> None:
        """A jump that no motion explains is taken for a new episode of that world, unless it jumped just before."""
        size = self._block.swarm.size
        miss, differs = self._forecast.misses(observation)
        has_jumped = ((miss > self._longest_step) & ~self._is_new).reshape(-1, size).any(axis=1).repeat(size)
        is_new = self._is_new | (has_jumped & (self._last_jump < self._frames - 1))
        self._last_jump[has_jumped] = self._frames
        is_not_cleared = self._doubted & ~(self._was_pushed & believed_in(observation))
        doubted = ((differs & ~observation.wild) | is_not_cleared) & ~is_new & observation.present
        self._doubted = doubted if any_of(doubted) else self._nobody

    def _warn(self, robots: Bools, words: str) -> None:
        swarm = self._block.swarm
        world, robot = divmod(int(robots.argmax()), swarm.size)
        where = f" of world {world}" if len(robots) > swarm.size else ""
        self._has_warned = True
        warnings.warn(f"robot {swarm.ids[robot]}{where} {words}", stacklevel=5)
