"""For how long each robot has come no nearer to its goal. Only a new best counts, so circling is no progress."""

import math

from swarmcbf.scenarios.compiling.arguments import Column, Flags, Record, Table
from swarmcbf.scenarios.compiling.loops import compiled
from swarmcbf.scenarios.models.fleet import RobotState

BRISK = 0.3  # of max_speed
CIRCLING = 0.25  # the share of its time that counts, for a brisk robot near its goal


class Idleness(Record):
    steps: float
    least_left: float  # m, since its last arrival, for it may be pushed off its goal
    steps_in_all: float
    least_left_in_all: float
    least_gain: float  # m
    near_goal: float  # m


@compiled
def count_idle_steps(
    idle: Table[Idleness], robots: Table[RobotState], left: Column, arrived: Flags, no_way: Flags
) -> None:
    """A robot that swerves at speed comes no nearer either. Only the count in all minds that, far from its goal.

    Pacing before a closed way is no swerve.
    """
    for k in range(len(idle)):
        own, weight = idle[k], 1.0
        if abs(robots[k].speed) > BRISK * robots[k].max_speed and not no_way[k]:
            weight = CIRCLING if left[k] < own.near_goal else 0.0
        if not arrived[k]:
            own.steps += weight
            own.steps_in_all += 1
        if left[k] < own.least_left - own.least_gain:
            own.steps, own.least_left = 0.0, left[k]
        if left[k] < own.least_left_in_all - own.least_gain:
            own.steps_in_all, own.least_left_in_all = 0.0, left[k]
        if arrived[k]:
            own.least_left = math.inf
