"""Keeps goals up to date from a record of what others did to them."""

import numpy as np

from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.protocol.trace.records import DispatchRecord
from swarmcbf.scenarios.errors import printable


def follow_record(goals: Goals, observation: Observation, record: DispatchRecord) -> None:
    """Orders come first, and then an arrival at the old goal counts. Judging needs no routes."""
    goals.changed = []
    for verb, robot in record.orders:
        goals.order(verb, [robot])
    goals.orders.take_in(observation.blanked(observation.states))
    goals.observe(observation)
    for robot, why in record.refusals:
        goals.refusals.pop(robot, None)
        if why:
            goals.refusals[robot] = printable(why)
    for robot, goal in record.goals:
        goals.change(robot, np.array(goal), None)
    goals.observe(observation)
