"""Each stage of navigation does its own job, in a scene that needs it, and can be left out alone."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

from support.scenes import reading_at, swarm_of
from swarmcbf.agents.block import Block
from swarmcbf.agents.navigation.anticipation import Headway, Sidestep
from swarmcbf.agents.navigation.detour import Detour
from swarmcbf.agents.navigation.nominal import NominalControl, Pace, Track, stages_for
from swarmcbf.agents.navigation.right_hand_rule import TurnRight
from swarmcbf.agents.navigation.stage import Stage
from swarmcbf.agents.navigation.steering import Steer
from swarmcbf.agents.navigation.stepping_aside import StepAside
from swarmcbf.agents.navigation.wall_avoidance import WallAvoidance
from swarmcbf.protocol.wire.conversions import decision_of

EASTWARD = {"start": [0, 0], "goal": [9, 0]}
WHEELS = {"defaults": {"model": "differential_drive"}}


def other(x, y, velocity=(0, 0)):
    return {"start": [x, y], "goal": [x, y + 20], "velocity": list(velocity)}


def desired(tables, change, lost=(), movers=None, steps=1):
    """Of robot 0, which is given no input in any step."""
    swarm = swarm_of({"nominal": {"saturate": True}} | tables)
    block, reading = Block.whole(swarm), reading_at(swarm, swarm.start, movers=movers)
    with patch("swarmcbf.agents.navigation.nominal.stages_for", return_value=change(stages_for(block))):
        nominal = NominalControl(block)
    for _ in range(steps):
        wanted = nominal.desired(replace(reading, lost=np.array(lost, dtype=np.int64)))
        nominal.observe(replace(decision_of([None] * swarm.size, swarm), desired=wanted))
    return wanted[0]


def only(*stages):
    return lambda _: list(stages)


@pytest.mark.parametrize(
    ("stages", "tables", "given", "side"),
    [
        ([Detour, Pace, Track], {"robots": [EASTWARD, other(2, 0.1)]}, {"lost": [1]}, -1),
        ([Pace, Sidestep, Track], {"robots": [EASTWARD, other(3, 0, (-1, 0))]}, {}, -1),
        ([Pace, TurnRight, Track], {"robots": [EASTWARD]}, {"steps": 20}, -1),
        ([Pace, Headway, Track], {"robots": [EASTWARD, other(0, -0.9, (1, 0))]}, {}, 1),
        (
            [Pace, StepAside, Track],
            {"robots": [EASTWARD], "movers": [{}]},
            {"movers": np.array([[4, -0.2, -1, 0, 0.0]])},
            1,
        ),
    ],
    ids=["detour", "sidestep", "turn right", "headway", "step aside"],
)
def test_a_stage_alone_turns_a_robot_the_right_way(stages, tables, given, side):
    assert desired(tables, only(Pace, Track), **given)[1] == 0
    assert side * desired(tables, only(*stages), **given)[1] > 0.05
    (stage,) = set(stages) - {Pace, Track}
    without = desired(tables, lambda usual: [one for one in usual if one is not stage], **given)
    assert abs(without[1] - desired(tables, list, **given)[1]) > 0.01


def test_a_wheeled_robot_turns_before_it_drives_and_is_led_round_a_body():
    behind = WHEELS | {"robots": [{"start": [0, 0, 0], "goal": [-5, 1]}]}
    accel, turn_rate = desired(behind, only(Pace, Track, Steer))
    assert accel == 0 and turn_rate > 0 > desired(behind, only(Pace, Track))[0]
    blocked = WHEELS | {"robots": [EASTWARD, {"start": [0.9, -0.3], "goal": [9, 9]}]}
    assert (
        desired(blocked, only(Pace, Track, Steer))[1]
        == 0
        < desired(blocked, only(Pace, WallAvoidance, Track, Steer))[1]
    )


def test_a_new_stage_may_be_written_in_numpy():
    class Reverse(Stage):
        def shape(self, intent):
            intent.velocity = -intent.velocity

    assert desired({"robots": [EASTWARD]}, lambda usual: [*usual[:-1], Reverse, Track])[0] < 0
