"""Release fa0d033 ran this with two seeds."""

import sys

import numpy as np

import swarmcbf


class Homing:
    def __init__(self, scenario):
        self.goals = np.array([robot.goal for robot in scenario.robots])

    def __call__(self, states):
        return self.goals - states[:, :2] - 2 * states[:, 2:]


scenario = swarmcbf.build_scenario({"dt": 0.1, "duration": 3, "generate": {"robots": 2}})
swarmcbf.sweep(scenario, {"controller": ["swarmcbf", Homing]}, seeds=int(sys.argv[1]), workers=1, out="out")
