"""For how long each robot has come no nearer to its goal. Only a new best counts, so circling is no progress."""

import math

from swarmcbf.scenarios.compiling.arguments import Column, Flags, Record, Table
from swarmcbf.scenarios.compiling.loops import compiled
from swarmcbf.scenarios.models.fleet import Robot

BRISK = 0.3  # of max_speed
CIRCLING = 0.25  # the share of its time that counts, for a brisk robot near its goal


class Idleness(Record):
    steps: float  # since its last arrival, for it may be pushed off its goal
    least_left: float  # m
    steps_in_all: float
    least_left_in_all: float
    least_gain: float  # m
    near_goal: float  # m


@compiled
def count_idle_steps(
    idleness: Table[Idleness], robots: Table[Robot], left: Column, arrived: Flags, is_barred: Flags
) -> None:
    """A robot that swerves at speed comes no nearer either. Only the count in all minds that, far from its goal."""
    for k in range(len(idleness)):
        own, weight = idleness[k], 1.0
        if abs(robots[k].speed) > BRISK * robots[k].max_speed and not is_barred[k]:  # pacing before a bar is no swerve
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
