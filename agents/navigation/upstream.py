"""Following the twists of another planner, and steering aside for what it cannot know of.

A robot's *course* is the heading that it would have if it had not steered aside. The other stages see a way along that
course and bend it, and the robot turns back onto it afterwards.
"""

import numpy as np

from swarmcbf.agents.navigation.stage import Intent, Stage
from swarmcbf.agents.navigation.steering import Driving, drive
from swarmcbf.protocol.events import Decision, Twists
from swarmcbf.scenarios.arrays import TINY, Bools, Floats, any_by, norm, unit
from swarmcbf.scenarios.models.wheeled import ahead, wrapped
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
        request, own, seen = intent.reading.request, intent.reading.observer, intent.near.places
        twists = np.nan_to_num(request.values) if isinstance(request, Twists) else np.zeros((len(self.block), 2))
        position, radius = intent.near.robots["position"], intent.near.robots["radius"]
        is_beside = norm(position[seen] - position[own]) < PASSING * (radius[own] + radius[seen])
        is_opposed = (twists[:, 1] * self._off_course > 0) & (twists[:, 0] >= 0)
        is_passing = is_opposed & any_by(own, is_beside, len(twists))
        self._speed_on_course = np.where(self._off_course == 0, twists[:, 0], self._speed_on_course)
        rim_speed = np.abs(twists[:, 1]) * self.block.bodies.radius
        creep = np.minimum(PASSING_SPEED * self._speed_on_course, OF_RIM_SPEED * rim_speed)
        twists[:, 0] = np.maximum(twists[:, 0], np.where(is_passing, creep, -np.inf))
        self._off_course *= twists[:, 0] > 0
        twists[is_opposed & (twists[:, 0] > 0), 1] = 0.0
        course = intent.reading.states[:, 2] + self._off_course
        intent.twists = twists
        intent.way = ahead(course[:, None]) * np.maximum(twists[:, :1], 0) * UPSTREAM_LOOKS_AHEAD

    def observe(self, intent: Intent, decision: Decision) -> None:
        swarm, states = self.block.swarm, intent.reading.states
        turned = (swarm.model.advance(states, decision.inputs, swarm.scenario.dt) - states)[:, 2]
        is_aside = np.abs(_turn_toward(intent.velocity, states[:, 2])) > ON_COURSE
        is_aside |= np.abs(self._off_course) > ON_COURSE
        self._off_course = wrapped(self._off_course + intent.twists[:, 1] * swarm.scenario.dt - turned) * is_aside

    def forget(self, robots: Bools) -> None:
        self._off_course[robots] = 0.0


class AskedPace(Driving):
    """The upstream may see what we do not. So a robot goes no faster than it asks, and never the other way."""

    def shape(self, intent: Intent) -> None:
        block, aims = self.block, np.zeros((len(self.block), 3))
        intent.velocity = unit(intent.way) * np.maximum(intent.twists[:, :1], 0)
        intent.allowed = -block.limits, block.limits.copy()
        for bound, side in zip(intent.allowed, (np.minimum, np.maximum), strict=True):
            aims[:, 0], inputs = side(intent.twists[:, 0], 0), bound.copy()
            drive(intent.near.robots, self._wheels, aims, 1 / block.swarm.scenario.dt, inputs)
            bound[:, 0] = inputs[:, 0]


class SteerAside(Driving):
    """The twist that was asked for, with a turn toward the bent velocity. Only a robot that goes forward steers."""

    def shape(self, intent: Intent) -> None:
        (speed, turn_rate), wish = intent.twists.T, intent.velocity
        error = _turn_toward(wish, intent.reading.states[:, 2])
        forward = np.minimum(speed, norm(wish) * np.maximum(np.cos(error), 0))
        turn = error * np.minimum(norm(wish) / np.maximum(speed / 4, TINY), 1)
        gain = 1 / self.block.swarm.scenario.dt  # the upstream has smoothed its speeds already
        drive(intent.near.robots, self._wheels, np.column_stack([forward, turn_rate, turn]), gain, intent.inputs)


def _turn_toward(velocity: Floats, heading: Floats) -> Floats:
    return wrapped(np.arctan2(velocity[:, 1], velocity[:, 0]) - heading) * (norm(velocity) > TINY)
