"""Robots without a coordinator, on a simulated network."""

import numpy as np
import pytest

from support.claims_world import HostileWorld, World
from support.mutation import cut_out
from support.scenes import chained, circle, swarm_of
from swarmcbf import InputError
from swarmcbf.agents.claims.claimant import Claimant
from swarmcbf.agents.claims.terms import Terms
from swarmcbf.agents.onboard import OnboardRobot

QUICK = {"dt": 0.1, "control": {"method": "stream"}}
SLOW_LINKS = {"delays": (0.05, 0.15), "loss": 0.2}
BODY = {"radius": 0.2, "max_speed": 1, "max_accel": 2}


@pytest.mark.parametrize("first", [0, *(pytest.param(first, marks=pytest.mark.extended) for first in (7, 14))])
def test_robots_that_ram_each_other_come_near_and_never_touch(first):
    """Seven seeds in a row have every model."""
    outcomes = [HostileWorld(seed).run() for seed in range(first, first + 7)]
    assert all(outcome.least_gap >= 0 and outcome.dropped == 0 for outcome in outcomes)
    assert sum(outcome.least_gap < 0.01 and outcome.travelled > 1 for outcome in outcomes) >= 4


def test_ramming_finds_a_robot_that_obeys_only_its_newest_claim(monkeypatch):
    cut_out(monkeypatch, Claimant, "permit", "number >= oldest", "number == self._number")
    assert any(HostileWorld(seed).run().least_gap < 0 for seed in range(14))


def swap(**changes):
    return Terms(swarm_of(circle(3, size=4) | QUICK | {"defaults": BODY} | changes), witnesses=3, lease=1.0)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"defaults": BODY | {"model": "differential_drive", "tracking_error": 0.05}},
        {"obstacles": [{"kind": "circle", "centre": [0, 0], "radius": 0.3}]},
    ],
    ids=["round", "tracked wheels", "a pillar"],
)
def test_robots_swap_through_a_pause_a_restart_and_a_lost_witness(changes):
    world = World(swap(**changes), **SLOW_LINKS)
    world.at(4.5, world.go_down, 0, False, 6.0)
    world.at(5.0, world.go_down, 1, True, 5.5)
    world.at(5.0, world.go_down, 3, True, np.inf)
    outcome = world.run(until=40)
    assert world.live_robots_have_arrived() and outcome.least_gap > 0 and outcome.dropped == 0


def test_a_dead_robot_is_driven_round():
    robots = [{"start": [-2, 0], "goal": [2, 0]}, {"start": [1, 0.05], "goal": [-3, 0]}]
    world = World(swap(robots=robots), **SLOW_LINKS)
    while world.states[1, 0] > 0.7:
        world.run(until=world.now + 0.1)
    world.go_down(1, True, np.inf)
    assert world.run(until=30).least_gap > 0 and world.live_robots_have_arrived()


def test_a_robot_that_was_added_keeps_its_ground_through_a_restart():
    robots = [{"start": [0, 0], "goal": [0, 0], "present": False}, {"start": [4, 0], "goal": [0.1, 0]}]
    world = World(swap(robots=robots))
    world.processes[0] = OnboardRobot(0, world.terms, tag=5, is_anew=True)
    world.at(3.0, world.go_down, 0, True, 3.2)
    assert 0 < world.run(until=10).least_gap < 0.3 and world.processes[0].neighbours.leeway.fences


def test_a_robot_that_starts_at_speed_joins_where_it_has_stopped():
    world = World(swap(robots=[{"start": [0, 0], "velocity": [1, 0], "goal": [0, 1], "max_accel": 0.5}]))
    world.run(until=15)
    assert world.live_robots_have_arrived()


def test_what_cannot_work_on_board_is_refused():
    with pytest.raises(InputError, match="no groups"):
        World(Terms(swarm_of(chained(method="stream")), witnesses=3, lease=1.0))
