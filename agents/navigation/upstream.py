"""Following the twists of another planner, and steering aside for what it cannot know of.

A robot's *course* is the heading that it would have if it had not steered aside. The other stages see a way along that
course and bend it, and the robot turns back onto it afterwards.
"""

import numpy as np

from swarmcbf.agents.navigation.stage import Intent, Stage
from swarmcbf.agents.navigation.steering import Steer
from swarmcbf.protocol.events import Decision
from swarmcbf.scenarios.arrays import TINY, Bools, Floats, Ints, any_by, norm, unit
from swarmcbf.scenarios.models.wheeled import Wheeled, ahead, wrapped
from swarmcbf.scenarios.swarm import UPSTREAM_LOOKS_AHEAD

ON_COURSE = 0.02  # rad
PASSING = 1.6  # sums of radii
PASSING_SPEED = 0.5  # of what was asked for when the robot left its course
OF_RIM_SPEED = 0.3  # of the turn that is asked for, so that a collision monitor can slow the creep too


class Course(Stage):
    def __post_init__(self) -> None:
        self._off_course = np.zeros(len(self.block))  # rad, to turn back by
        self._speed_on_course = np.zeros(len(self.block))

    def shape(self, intent: Intent) -> None:
        """An upstream that steers against us wants to get back on course, which is seen to here.

        If it stops to do so, two robots would face each other for ever. So beside another, the robot creeps on.
        """
        twists, near = intent.twists, intent.encounters
        is_opposed = (twists[:, 1] * self._off_course > 0) & (twists[:, 0] >= 0)
        is_passing = is_opposed & any_by(near.owner, norm(near.offset) < PASSING * near.radii, len(twists))
        self._speed_on_course = np.where(self._off_course == 0, twists[:, 0], self._speed_on_course)
        rim_speed = np.abs(twists[:, 1]) * self.block.bodies.radius
        creep = np.minimum(PASSING_SPEED * self._speed_on_course, OF_RIM_SPEED * rim_speed)
        twists[:, 0] = np.maximum(twists[:, 0], np.where(is_passing, creep, -np.inf))
        self._off_course *= twists[:, 0] > 0
        twists[is_opposed & (twists[:, 0] > 0), 1] = 0.0
        course = intent.reading.states[:, 2] + self._off_course
        intent.way = ahead(course[:, None]) * np.maximum(twists[:, :1], 0) * UPSTREAM_LOOKS_AHEAD

    def observe(self, intent: Intent, decision: Decision) -> None:
        swarm, states = self.block.swarm, intent.reading.states
        turned = (swarm.model.advance(states, decision.inputs, swarm.scenario.dt) - states)[:, 2]
        is_aside = np.abs(_turn_toward(intent.velocity, states[:, 2])) > ON_COURSE
        is_aside |= np.abs(self._off_course) > ON_COURSE
        self._off_course = wrapped(self._off_course + intent.twists[:, 1] * swarm.scenario.dt - turned) * is_aside

    def forget(self, robots: Bools) -> None:
        self._off_course[robots] = 0.0


class AskedPace(Stage):
    """The upstream may see what we do not. So a robot goes no faster than it asks, and never the other way."""

    def shape(self, intent: Intent) -> None:
        intent.velocity = unit(intent.way) * np.maximum(intent.twists[:, :1], 0)
        low, high = -self.block.limits, self.block.limits.copy()
        gain = 1 / self.block.swarm.scenario.dt
        for model, places in self.block.wheeled:
            states, twists = intent.reading.states[places], intent.twists[places]
            low[places, 0] = model.toward_twist(states, np.minimum(twists, 0), gain)[:, 0]
            high[places, 0] = model.toward_twist(states, np.maximum(twists, 0), gain)[:, 0]
        intent.allowed = low, high


class SteerAside(Steer):
    """The twist that was asked for, with a turn toward the bent velocity. Only a robot that goes forward steers."""

    def _speed_gain(self) -> float:
        return 1 / self.block.swarm.scenario.dt  # the upstream has smoothed its speeds already

    def _twists(self, intent: Intent, model: Wheeled, places: Ints) -> Floats:
        (speed, turn_rate), wish = intent.twists[places].T, intent.velocity[places]
        error = _turn_toward(wish, intent.reading.states[places, 2])
        forward = np.minimum(speed, norm(wish) * np.maximum(np.cos(error), 0))
        turn = error * np.minimum(norm(wish) / np.maximum(speed / 4, TINY), 1)
        return np.column_stack([forward, turn_rate + self._turn_rate(turn, model, places)])


def _turn_toward(velocity: Floats, heading: Floats) -> Floats:
    return wrapped(np.arctan2(velocity[:, 1], velocity[:, 0]) - heading) * (norm(velocity) > TINY)
