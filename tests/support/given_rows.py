"""Runs the real core on the arbitrary rows of groups.json."""

import dataclasses

import numpy as np

from support.scenes import PAPER_ONLY, swarm_of
from swarmcbf.coordinator.engines.inline import InlineEngine
from swarmcbf.coordinator.scoring.control_step import first_step
from swarmcbf.scenarios.barriers.base import Barrier


class GivenRows(Barrier):
    """With b = 0 and velocity (1, 0), the gradient (−c, 0, −a) gives the share a·u + c."""

    def __init__(self, rows):
        self.gradient = -np.array([[row["c"], 0, *row["a"]] for row in rows])

    def evaluate(self, states, bodies):
        return np.zeros(len(states)), np.broadcast_to(self.gradient, states.shape)


def solve_given_rows(case, **control):
    robots = [
        {"start": [100 * index, 0], "velocity": [1, 0], "desired": desired, "max_accel": limit}
        for index, (desired, limit) in enumerate(zip(case["desired"], case["limit"], strict=True))
    ]
    groups = [
        {"members": [row["robot"] for row in given["rows"]], "links": given["links"], "distance": 1e4}
        for given in case["constraints"]
    ]
    swarm = swarm_of({"robots": robots, "groups": groups, "control": PAPER_ONLY | control})
    swarm.groups = tuple(
        dataclasses.replace(group, barrier=GivenRows(given["rows"]))
        for group, given in zip(swarm.groups, case["constraints"], strict=True)
    )
    return first_step(swarm, InlineEngine(swarm))
