"""Whatever goes wrong in finding a way, the goal is reached or refused, and the run goes on."""

import os
import signal
import time
import tracemalloc

import numpy as np
import psutil
import pytest
from fleet_cases import ONE_DOOR
from fleet_rig import Fleet

import swarmcbf
from support.commands import alive, until
from support.console import CROWDED_VOLUME
from support.imperfect import Rig
from swarmcbf.agents.dispatch import dispatcher
from swarmcbf.agents.system.background import BackgroundJobs, planner_jobs
from swarmcbf.scenarios.routing import Router

NOWHERE = [np.nan, np.nan]
LEFT = [{"start": [-3, 2], "goal": [-3, -2]}]
AT_REST = [[0, 0, 0.6, 0, 0, 0]]


@pytest.mark.extended
@pytest.mark.parametrize("realtime", [False, True])
def test_a_volume_with_too_many_corners_refuses_a_goal_behind_a_box_and_takes_the_next(realtime):
    pilot = swarmcbf.Autopilot(swarmcbf.build_scenario(CROWDED_VOLUME), realtime=realtime)
    with pytest.warns(UserWarning, match="keeps its goal.*past the limit of 8,000"):
        until(lambda: pilot(AT_REST, [[3, 3, 0.6]]).status == ["refused"])
    assert pilot(AT_REST).inputs[0, 0] > 0
    until(lambda: pilot(AT_REST, [[-1, 0, 0.6]]).inputs[0, 0] < 0)
    assert pilot(AT_REST).status != ["refused"]


def test_any_error_of_the_search_refuses_a_plants_goal_and_the_run_ends_as_usual(monkeypatch):
    monkeypatch.setattr(Router, "route", lambda *_: 1 / 0)
    scenario = swarmcbf.build_scenario(ONE_DOOR | {"robots": LEFT})
    rig = type("Sent", (Rig,), {"goals": lambda self: [[3, 2]]})(scenario)
    with pytest.warns(UserWarning, match="keeps its goal"):
        summary = swarmcbf.run(scenario, plant=rig).summary
    assert (summary.success, summary.status) == (False, {"0": "refused"}) and "ZeroDivision" in summary.reason["0"]
    assert np.abs(rig.p - [-3, -2]).max() < 0.1


def test_a_heading_that_no_message_could_hold_is_refused():
    fleet = Fleet({"defaults": {"model": "differential_drive"}, "robots": [{"start": [0, 0, 0], "goal": [1, 0]}]})
    with pytest.warns(UserWarning, match="its heading is past the limit"):
        assert fleet.step([[2, 0, 1e300]]).status == ["refused"]


def test_a_job_that_raises_or_kills_its_process_fails_alone():
    with planner_jobs() as jobs:
        first = jobs.submit(os.getpid).result()
        assert "ZeroDivisionError" in str(jobs.submit(divmod, 1, 0).exception())
        assert jobs.submit(os.getpid).result() == first
        assert "has died" in str(jobs.submit(os._exit, 1).exception())
        idle = psutil.Process(jobs.submit(os.getpid).result())
        idle.send_signal(signal.SIGTERM)
        until(lambda: not alive(idle) and idle.num_threads() == 1)  # only then can its parent tell
        last = jobs.submit(os.getpid).result()
    assert len({first, idle.pid, last}) == 3 and not psutil.pid_exists(last)


def test_a_goal_that_moves_faster_than_its_routes_are_found_is_followed(monkeypatch):
    call = BackgroundJobs._call
    monkeypatch.setattr(BackgroundJobs, "_call", lambda *job: (time.sleep(0.05), call(*job))[1])
    scenario = swarmcbf.build_scenario(ONE_DOOR | {"robots": [{"start": [-3, 0], "goal": [-3, 0]}]})
    pilot, rng = swarmcbf.Autopilot(scenario, realtime=True), np.random.default_rng(0)
    until(lambda: pilot([[-3, 0, 0, 0]], [[3, rng.uniform(1, 2)]]).inputs[0, 0] > 0, seconds=30)


@pytest.mark.extended
def test_robots_go_on_when_a_plan_fails_and_the_next_one_takes_them_through(monkeypatch):
    make_plan, calls = dispatcher.make_plan, []

    def failing_twice(request):
        calls.append(request)
        if len(calls) <= 2:
            raise MemoryError
        return make_plan(request)

    monkeypatch.setattr(dispatcher, "make_plan", failing_twice)
    lane = [{"kind": "wall", "points": [[-2, y], [2, y]]} for y in (-0.45, 0.45)]
    robots = [{"start": [x, 0], "goal": [-x, 0]} for x in (-3, 3)]
    with pytest.warns(UserWarning, match="go on without a plan.*not enough memory") as told:
        summary = swarmcbf.run(swarmcbf.build_scenario(ONE_DOOR | {"robots": robots, "obstacles": lane})).summary
    assert summary.success and len(calls) > 2 and len(told) == 1


@pytest.mark.extended
@pytest.mark.parametrize("goal", [[1e3, 1e3], [9e7, 0]])
def test_a_far_goal_beyond_a_door_costs_a_plan_no_more_than_a_near_one(goal):
    door = [{"kind": "wall", "points": [[0, y], [0, y / 7]]} for y in (-3, 3)]
    robots = [{"start": [x, 0], "goal": [-x, 0]} for x in (-3, 3, 0)]
    fleet = Fleet({"dt": 0.1, "defaults": {"max_speed": 1, "max_accel": 2}, "robots": robots, "obstacles": door})
    fleet.pilot.order("hold", ["2"])
    tracemalloc.start()
    try:
        fleet.run(25, [goal, NOWHERE, NOWHERE])
        assert tracemalloc.get_traced_memory()[1] < 1e8
    finally:
        tracemalloc.stop()
    assert fleet.positions[0, 0] > 3 and fleet.result.status == ["moving", "arrived", "held"]
