"""Each stage of navigation does its own job, in a scene that needs it, and can be left out alone."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

import support.sled  # noqa: F401
import swarmcbf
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


def test_a_users_model_is_steered_through_its_own_methods():
    """A sled needs twice the input for the same acceleration. Held back wholly, both turn right alike."""
    robots = [EASTWARD, other(3, 0, (-1, 0)), other(0, -0.9, (1, 0))]
    tables = {"robots": robots, "defaults": {"max_accel": 100}}
    sleds = {"robots": robots, "defaults": {"max_accel": 100, "model": "sled"}}
    wanted = desired(tables, list, steps=10)
    assert wanted[1] < 0 and desired(sleds, list, steps=10) == pytest.approx(2 * wanted, abs=1e-12)


def test_a_large_mixed_swarm_among_walls_and_movers_wants_the_same_on_any_number_of_threads():
    random, side = np.random.default_rng(0), 25
    starts = 1.0 + np.indices((side, side)).reshape(2, -1).T
    models = ["differential_drive", "double_integrator", "single_integrator"]
    robots = [
        {"start": start, "goal": goal, "model": models[number % 3]}
        for number, (start, goal) in enumerate(zip(starts.tolist(), random.permutation(starts).tolist(), strict=True))
    ]
    room = {"min": [0.5, 0.5], "max": [side + 0.5] * 2}
    swarm = swarm_of({"robots": robots, "defaults": {"radius": 0.2}, "room": room, "movers": [{}, {}]})
    reading = reading_at(swarm, swarm.start, movers=np.array([[3.5, 3.5, 0.7, 0.7, 0], [20.5, 9.5, 0, 0, 0]]))
    before, found = swarmcbf.set_threads(1), []
    try:
        for threads in (1, 3):
            swarmcbf.set_threads(threads)
            found.append(NominalControl(Block.whole(swarm)).desired(reading))
    finally:
        swarmcbf.set_threads(before)
    assert np.isfinite(found[0]).all() and np.array_equal(*found)
