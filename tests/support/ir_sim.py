"""TurtleBot3 Burgers in ir-sim, with its acceleration limits and its noise on their motion."""

from pathlib import Path

import numpy as np
import yaml

BURGER = {"model": "differential_drive", "radius": 0.11, "max_speed": 0.22, "max_accel": 0.5, "max_turn_rate": 2.84}
TURN_ACCEL = 3.5  # rad/s², as Nav2's stock velocity smoother allows


class IrSim:
    def __init__(self, poses, dt, turn_accel=TURN_ACCEL):
        import irsim

        most = [BURGER["max_speed"], BURGER["max_turn_rate"]]
        robots = [
            {
                "kinematics": {"name": "diff", "noise": True, "alpha": [0.003, 0, 0, 0.003]},
                "shape": {"name": "circle", "radius": BURGER["radius"]},
                "state": list(map(float, pose)),
                "goal": [40, 40, 0],
                "vel_max": most,
                "vel_min": [-limit for limit in most],
                "acce": [BURGER["max_accel"], turn_accel],
            }
            for pose in poses
        ]
        world = {"height": 100, "width": 100, "offset": [-50, -50], "step_time": dt, "collision_mode": "unobstructed"}
        Path("world.yaml").write_text(yaml.dump({"world": world, "robot": robots}))
        self._env = irsim.make("world.yaml", display=False, disable_all_plot=True, log_level="ERROR", seed=0)

    def poses(self):
        return np.array([robot.state[:3, 0] for robot in self._env.robot_list])

    def step(self, twists):
        self._env.step([np.reshape(twist, (2, 1)) for twist in twists], action_id=list(range(len(twists))))

    def close(self):
        self._env.end(0)
