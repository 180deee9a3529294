"""TurtleBot3-like robots in ir-sim, through `drive`, judged by ir-sim's own states."""

import numpy as np
import pytest
from body_scenes import wheeled_swap
from scipy.spatial.distance import pdist

import swarmcbf
from support.ir_sim import BURGER, TURN_ACCEL, IrSim

pytestmark = [pytest.mark.background, pytest.mark.extended]
LATENCY, DT = 3, 0.02  # steps; s


class TurtleBots(swarmcbf.Plant):
    def __init__(self, scenario, turn_accel):
        self.world, self._rng = (
            IrSim([robot.start for robot in scenario.robots], DT, turn_accel),
            np.random.default_rng(scenario.seed),
        )
        self._on_their_way, self.driven = [np.zeros((len(scenario.robots), 2))] * LATENCY, []

    def sense(self):
        poses = self.world.poses()
        return poses + self._rng.uniform(-1, 1, poses.shape) * [0.003, 0.003, 0.01]

    def drive(self, twists, dt):
        self._on_their_way.append(twists)
        self.world.step(self._on_their_way.pop(0))
        self.driven.append(self.world.poses())

    def stop(self):
        self.world.close()


def swap(seed, turn_accel):
    """Without a `turn_accel`, neither the scenario nor the simulator has one."""
    errors = {"position": 0.003, "heading": 0.01, "delay": LATENCY * DT}
    tables = wheeled_swap(6, "burger", seed) | {"dt": DT, "seed": seed, "errors": errors}
    body = BURGER | {"tracking_error": 0.07} | ({"max_turn_accel": turn_accel} if turn_accel else {})
    scenario = swarmcbf.build_scenario(tables | {"defaults": body})
    summary = swarmcbf.run(scenario, plant=(bots := TurtleBots(scenario, turn_accel or 1e6))).summary
    assert summary.success and summary.unprotected_steps == 0 and 0.004 < summary.tracking.largest < 0.03
    assert min(pdist(poses[:, :2]).min() for poses in bots.driven) > 2 * BURGER["radius"]
    assert np.linalg.norm(bots.driven[-1][:, :2] - [robot.goal[:2] for robot in scenario.robots], axis=1).max() < 0.1
    return summary.time, summary.tracking.largest


@pytest.mark.timeout(900)
@pytest.mark.parametrize("seeds", [range(10), range(10, 20)], ids=str)
def test_six_turtlebots_swap_places_behind_a_velocity_smoother(seeds):
    limited, free = (np.array([swap(seed, limit) for seed in seeds]) for limit in (TURN_ACCEL, None))
    print(f"seconds {limited[:, 0]}, and without the limit {free[:, 0]}; largest error {limited[:, 1].max():.4f} m")
    assert limited[:, 0].sum() <= 1.15 * free[:, 0].sum()
