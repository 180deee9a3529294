"""Robots on board, in the seeded simulation."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import swarmcbf
from support.imperfect import MILD
from support.mutation import cut_out
from support.onboard_schedules import NO_BARRIER, Schedule, go_to_goals, ram
from support.scenes import DATA, chained, circle
from swarmcbf.agents.claims.claimant import Claimant
from swarmcbf.agents.claims.keeping import ClaimKeeper
from swarmcbf.agents.claims.witness import Witness
from swarmcbf.coordinator.onboard.simulation import Simulation
from swarmcbf.scenarios.files.reading import read_tables

pytestmark = pytest.mark.background
BODY = {"radius": 0.2, "max_speed": 1, "max_accel": 2}
SLOW_LINKS = {"delay": 0.1, "loss": 0.2, "duplication": 0.1, "clock_drift": 0.02}
SWAP = circle(3, size=4) | {"dt": 0.1, "defaults": BODY}
WALL = {"room": {"min": [-4, -2], "max": [4, 2]}, "obstacles": [{"kind": "box", "centre": [0, 0], "size": [0.4, 2]}]}


def run(tables, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return swarmcbf.run(swarmcbf.build_scenario(tables), onboard=True, **options)


@pytest.mark.extended(but_every=4)
@pytest.mark.parametrize("first", [0, 7, 14, 21])
def test_robots_that_ram_each_other_come_near_and_never_touch(first):
    outcomes = [ram(seed) for seed in range(first, first + 7)]
    assert all(outcome.least_gap >= 0 and outcome.dropped == 0 for outcome in outcomes)
    assert sum(outcome.came_near for outcome in outcomes) >= 2 and sum(outcome.restarts for outcome in outcomes) >= 3
    assert any(outcome.went_on for outcome in outcomes)


@pytest.mark.parametrize(
    "cut",
    [
        (Claimant, "permit", "number >= oldest", "number == self._number"),
        (ClaimKeeper, "leeway", "for one in permit.others if", "for one in () if"),
    ],
    ids=["its older claims", "the others' claims"],
)
def test_ramming_finds_a_robot_that_ignores(monkeypatch, cut):
    cut_out(monkeypatch, *cut)
    assert any(ram(seed).least_gap < 0 for seed in range(28))


def test_ramming_finds_witnesses_that_call_no_roll(monkeypatch):
    cut_out(monkeypatch, Witness, "_count_answers", " and not self._missing", "")
    assert any(ram(seed).least_gap < 0 for seed in range(1, 100, 2))


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("seed", range(28))
def test_once_the_faults_end_every_live_robot_with_a_way_arrives(seed):
    outcome, short = go_to_goals(seed)
    assert outcome.least_gap > 0 and short == []


@pytest.mark.extended
def test_a_robot_that_loses_its_power_in_its_first_quick_turn_is_not_misplaced():
    assert go_to_goals(97)[1] == []


@pytest.mark.extended
@pytest.mark.parametrize("seed", [167, 55, 263])
def test_a_robot_that_stands_right_at_a_dead_robots_claim_gets_away(seed):
    assert go_to_goals(seed)[1] == []


MIXED = [
    robot | {"model": model} for robot, model in zip(SWAP["robots"], ("unicycle", "differential_drive"), strict=False)
]
FLYING = [
    {"start": [*robot["start"], 1], "goal": [*robot["goal"], 1.5], "half_height": 0.4} for robot in SWAP["robots"]
]
SCENES = {
    "tracked wheels": {"defaults": BODY | {"model": "differential_drive", "tracking_error": 0.05}},
    "errors": {"errors": MILD, "dt": 0.05},
    "a mixed fleet": {"robots": [*MIXED, SWAP["robots"][2]]},
    "a tracked mixed fleet": {"robots": [*MIXED, SWAP["robots"][2]], "defaults": BODY | {"tracking_error": 0.05}},
    "a room": {
        "room": {"min": [-3, -3], "max": [3, 3]},
        "obstacles": [{"kind": "circle", "centre": [0, 0], "radius": 0.3}],
    },
    "a flight volume": {"robots": FLYING, "room": {"min": [-3, -3, 0], "max": [3, 3, 3]}},
    "a person": {"movers": [{"path": [[0, -5], [0, 6]], "max_speed": 1, "speed": 0.9}]},
    "split": {"control": {"method": "split"}},
    "one robot": {"robots": SWAP["robots"][:1]},
    "two robots": {"robots": SWAP["robots"][:2]},
}


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("scene", SCENES)
def test_a_swap_over_slow_links(scene):
    summary = run(SWAP | {"faults": SLOW_LINKS} | SCENES[scene]).summary
    assert summary.success and summary.dropped_messages == summary.unprotected_steps == 0
    assert summary.robots == 1 or summary.onboard.round_trip_ms.median > 150


def test_the_seed_repeats_a_run_and_its_states_are_a_step_apart():
    first, again, other = (run(SWAP | {"faults": SLOW_LINKS, "seed": seed}) for seed in (1, 1, 2))
    assert np.array_equal(first.states, again.states) and not np.array_equal(first.states[20], other.states[20])
    assert len(first.states) == first.summary.steps + 1
    speeds = (first.states[1:, :, 2:] + first.states[:-1, :, 2:]) / 2
    assert np.abs(np.diff(first.states[..., :2], axis=0) / 0.1 - speeds).max() < 0.1


def test_the_judge_finds_the_gap_that_independent_geometry_finds():
    tables = SWAP | NO_BARRIER | {"faults": SLOW_LINKS | {"pauses": [{"robot": "0", "at": 1, "until": 2}]}}
    tables |= {"defaults": BODY | {"model": "single_integrator"}, "duration": 5, "seed": 3}
    summary, schedule = run(tables).summary, Schedule(tables)
    for _ in range(summary.steps + 1):
        schedule.step()
    assert (
        summary.min_clearance == pytest.approx(schedule.outcome().least_gap, abs=1e-4) and summary.min_clearance < 0.02
    )


def test_a_collision_fails_the_run(monkeypatch):
    cut_out(monkeypatch, Claimant, "permit", "list(newest.values())", "[]")
    summary = run(SWAP | NO_BARRIER).summary
    assert summary.collisions and not summary.success and summary.unprotected_steps


@pytest.mark.extended
@pytest.mark.parametrize("model", ["single_integrator", "double_integrator", "unicycle"])
@pytest.mark.parametrize("gain", [0.5, 0.02])
def test_robots_that_break_their_model_are_judged_as_in_a_coordinated_run(model, gain):
    """The two ways draw different errors, so each verdict is held against its own robots' speeds."""
    robots = [{"start": [0, y], "goal": [4, y]} for y in (0, 9, 18)]
    tables = {"dt": 0.1, "errors": {"gain": gain}, "control": {"tracking": False, "method": "stream"}, "robots": robots}
    scenario = swarmcbf.build_scenario(tables | {"defaults": {"model": model, "max_speed": 1}})
    for onboard in (False, True):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            done = swarmcbf.run(scenario, onboard=onboard)
        summary, speeds = done.summary, (done.states[10:, :, 0] - done.states[:-10, :, 0]).max(axis=0)
        strayed = np.isin(["0", "1", "2"], summary.strayed)
        assert strayed[speeds > 1.12].all() and not strayed[speeds < 1.05].any() and summary.success != strayed.any()
        assert summary.off_model_frames and summary.unprotected_steps
        assert model != "single_integrator" or summary.success == (gain < 0.1)


def test_the_longest_lease_costs_a_simulation_nothing():
    robots = [{"start": [0, y], "goal": [0.2, y]} for y in (0, 2, 4)]
    schedule = Schedule({"dt": 0.001, "robots": robots, "onboard": {"lease": 60}})
    assert next(schedule._ties) < 100  # the events that it has taken to start


def test_a_dead_robot_is_driven_round():
    robots = [{"start": [-2, 0], "goal": [2, 0]}, {"start": [1, 0.05], "goal": [-3, 0]}]
    summary = run(SWAP | {"robots": robots, "faults": SLOW_LINKS | {"crashes": [{"robot": "1", "at": 1}]}}).summary
    assert (summary.arrived, summary.lost, summary.collisions, summary.success) == (1, ["1"], 0, False)


def test_dispatch_plans_round_a_dead_robot_in_one_of_two_doors():
    robots = [{"start": [-2.5, 1.5], "goal": [2.5, 1.5]}, {"start": [0, 1.5], "goal": [3, 1]}]
    tables = SWAP | WALL | {"robots": robots, "faults": {"crashes": [{"robot": "1", "at": 0.2}]}}
    done = run(tables)
    assert done.summary.status["0"] == "arrived" and done.states[:, 0, 1].min() < -1 and not done.summary.collisions


def test_a_robot_at_its_goal_also_says_that_it_has_no_lease():
    robots = [*SWAP["robots"][:2], {"start": [9, 9], "goal": [9, 9]}]
    faults = {"partitions": [{"robots": [name], "at": 1} for name in "01"]}
    summary = run(SWAP | {"robots": robots, "faults": faults, "duration": 3}).summary
    assert summary.status["2"] == "arrived" and "no answer from 0, 1." in summary.reason["2"]


def test_without_a_majority_all_stand_say_why_and_go_on_by_themselves():
    tables = SWAP | {"faults": {"partitions": [{"robots": [name], "at": 1, "until": 6} for name in "01"]}}
    stuck, done = run(tables | {"duration": 5}).summary, run(tables)
    assert set(stuck.status.values()) == {"blocked"} and "no answer from 0, 1." in stuck.reason["2"]
    assert done.summary.success and np.ptp(done.states[35:59], axis=0).max() < 1e-9
    assert done.summary.onboard.steps_without_lease > 3 * 35


def test_a_robot_that_is_not_heard_stands_though_it_hears():
    done = run(SWAP | {"duration": 4, "faults": {"partitions": [{"robots": ["2"], "one_way": True}]}})
    assert np.ptp(done.states[:, 2], axis=0).max() == 0 < np.ptp(done.states[:, 0], axis=0).max()


def test_without_the_coordinator_robots_keep_to_their_own_routes():
    robots = [{"start": [-2, y], "goal": [2, y]} for y in (-0.7, 0, 0.7)]
    assert run(
        SWAP | WALL | {"robots": robots, "faults": {"crashes": [{"robot": "coordinator", "at": 1}]}}
    ).summary.success


@pytest.mark.extended
def test_a_corridor_is_dispatched_though_the_coordinator_dies_and_returns():
    corridor = read_tables(str(DATA / "traffic/corridor2.toml")) | {"dt": 0.1}
    faults = {"delay": 0.025, "loss": 0.05, "crashes": [{"robot": "coordinator", "at": 3, "restart": 5}]}
    assert run(corridor | {"faults": faults}).summary.success


def test_a_restarted_robot_goes_on_from_the_waypoint_that_it_had_reached():
    robots = [
        {"start": [0, 0], "waypoints": [[1, 0]], "goal": [1, 4]},
        *({"start": [x, 0], "goal": [x, 0]} for x in (5, 7)),
    ]
    done = run(SWAP | {"robots": robots, "faults": {"crashes": [{"robot": "0", "at": 3.5, "restart": 3.55}]}})
    assert done.summary.success and done.states[35:, 0, 1].min() > 1 and done.summary.onboard.steps_without_lease > 15


def test_a_pause_is_no_stray_while_the_body_keeps_its_bound():
    tables = SWAP | {
        "defaults": BODY | {"tracking_error": 0.1},
        "faults": {"pauses": [{"robot": "1", "at": 1, "until": 2}]},
    }
    summary = run(tables).summary
    assert summary.success and summary.missed_inputs == pytest.approx(10, abs=1)


def test_a_robot_that_starts_at_speed_joins_where_it_has_stopped():
    assert run(
        SWAP | {"robots": [{"start": [0, 0], "velocity": [1, 0], "goal": [0, 1], "max_accel": 0.5}]}
    ).summary.success


def test_two_live_robots_whose_references_overlap_get_apart(monkeypatch):
    """As after a restart right beside another robot."""
    tick = Simulation._step_robot

    def pushed_once(simulation, robot):
        if robot == 1 and not simulation.now > simulation.epoch:
            simulation.bodies[1].put_down(np.array([[0.45, 0, 0, 0.0]]))
        tick(simulation, robot)

    monkeypatch.setattr(Simulation, "_step_robot", pushed_once)
    robots = [{"start": [0, 0], "goal": [-1, 0]}, {"start": [0.65, 0], "goal": [2, 0]}]
    done = run(SWAP | {"robots": robots, "defaults": BODY | {"tracking_error": 0.1}})
    assert (
        done.states[0, 1, 0] == pytest.approx(0.45, abs=0.01)
        and done.summary.arrived == 2
        and not done.summary.collisions
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (chained(), "groups: a group's barrier"),
        ({"control": {"guard": False}}, "control.guard"),
        ({"faults": {"input_loss": 0.1}}, "faults.input_loss"),
        ({"onboard": {"lease": 0.2}}, "onboard.lease"),
        ({"onboard": {"lease": 1000}}, "onboard.lease: it is in seconds"),
        ({"onboard": {"witnesses": ["0"]}}, "onboard.witnesses: ['0'] cannot be used. Expected `object`"),
        ({"onboard": {"witnesses": {0: 5600}}}, "onboard.witnesses: {'0': 5600} cannot be used. Expected `str`"),
        ({"onboard": {"witnesses": {0: "", " x": ""}}}, "onboard.witnesses: there is no robot 'x'"),
        ({"robots": [{"id": "coordinator", "start": [0, 0], "goal": [1, 0]}]}, "'coordinator' cannot be a robot's id"),
        ({"faults": {"clock_drift": 0.5}}, "faults.clock_drift"),
        ({"faults": {"pauses": [{"robot": "0", "at": 2, "until": 1}]}}, "faults.pauses[0]"),
        ({"movers": [{"id": "guest"}]}, "movers[0].path"),
    ],
)
def test_what_cannot_work_on_board_is_refused_by_name(changes, words):
    with pytest.raises(swarmcbf.InputError, match=re.escape(words)):
        run(SWAP | changes, out="out")
    assert not Path("out").exists()


@pytest.mark.parametrize(
    "faults",
    [
        {"clock_drift": 0.02},
        {"pauses": [{"robot": "0"}]},
        {"partitions": [{"robots": ["0"], "one_way": True}]},
        {"crashes": [{"robot": "coordinator"}]},
    ],
)
def test_a_coordinated_run_refuses_the_faults_that_it_cannot_have(faults):
    with pytest.raises(swarmcbf.InputError, match="only on board"):
        swarmcbf.run(swarmcbf.build_scenario(SWAP | {"faults": faults}))
