"""Poses that jump, as a localiser's do."""

import numpy as np
import pytest

import swarmcbf
from support.commands import document
from support.imperfect import MILD
from support.scenes import circle
from support.wheeled_lab import BODY, LAB, WheeledLab

pytestmark = pytest.mark.background
ANGLES = np.pi / 2 * np.arange(4)
SWAP = [{"start": [np.cos(a), np.sin(a), a + np.pi], "goal": [-np.cos(a), -np.sin(a)]} for a in ANGLES]
LOCALISED = LAB | {
    "errors": LAB["errors"] | {"localisation": 0.05},
    "defaults": BODY | {"tracking_error": 0.13},
    "robots": SWAP,
}


@pytest.mark.parametrize("tells_jumps", [True, False])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.extended(but_every=5)
def test_robots_steer_through_jumps(seed, tells_jumps):
    scenario = swarmcbf.build_scenario(LOCALISED)
    lab = WheeledLab(scenario, localises=True, tells_jumps=tells_jumps, seed=seed)
    summary = swarmcbf.run(scenario, plant=lab, out="out").summary
    assert summary.success and min(amcl.largest_jump for amcl in lab.amcls) > 0.07
    assert lab.least_distance > 2 * BODY["radius"] and document("replay", "out")["identical"]
    assert np.linalg.norm(lab.poses[:, :2] - [robot["goal"] for robot in SWAP], axis=1).max() < 0.15


def test_the_same_jumps_make_robots_stray_unless_they_are_stated():
    scenario = swarmcbf.build_scenario(LOCALISED | {"errors": LAB["errors"], "defaults": BODY, "duration": 10})
    assert swarmcbf.run(scenario, plant=WheeledLab(scenario, localises=True)).summary.strayed


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize(
    ("jumps", "strays"), [([0.099], False), ([0.101], True), ([0.07, 0.07], True), ([0.09, -0.09], False)]
)
@pytest.mark.parametrize("is_moving", [True, False])
def test_a_jump_past_twice_the_bound_is_a_stray_and_the_robot_goes_on(jumps, strays, is_moving):
    class Jumping(WheeledLab):
        def sense(self):
            sensed, step = super().sense(), len(self.commanded) - (60 if is_moving else 250)
            self.jumps = np.array([[0, jumps[step] if 0 <= step < len(jumps) else 0.0], [0, 0]])
            return sensed + np.array([[0, sum(jumps[: max(step + 1, 0)]), 0], [0, 0, 0]])

    robots = [{"start": [0, 0, 0], "goal": [1, 0]}, {"start": [0, 2, 0], "goal": [3, 2]}]
    scenario = swarmcbf.build_scenario(LOCALISED | {"robots": robots, "defaults": BODY | {"tracking_error": 0.2}})
    summary = swarmcbf.run(scenario, plant=Jumping(scenario)).summary
    assert summary.strayed == ["0"] * strays and summary.arrived == 2


def test_a_robot_whose_wheels_are_blocked_is_not_taken_for_one_that_jumps():
    class Stuck(WheeledLab):
        def sense(self):
            self.poses = self.path[min(len(self.path) - 1, 40)]
            return super().sense()

    scenario = swarmcbf.build_scenario(LOCALISED | {"robots": SWAP[:1], "duration": 2.8})
    assert swarmcbf.run(scenario, plant=Stuck(scenario)).summary.strayed


@pytest.mark.extended
@pytest.mark.parametrize("onboard", [False, True])
@pytest.mark.parametrize(
    "tables",
    [LOCALISED, circle(4, size=5) | {"dt": 0.05, "errors": MILD | {"localisation": 0.05, "dropout": 0.05}}],
    ids=["wheels", "derived"],
)
def test_the_simulation_jumps_and_the_true_error_keeps_the_bound(tables, onboard):
    scenario = swarmcbf.build_scenario(tables)
    summary = swarmcbf.run(scenario, out="out", onboard=onboard).summary
    assert summary.success and 0.03 < summary.tracking.largest < summary.tracking.allowed
    assert document("replay", "out")["identical"]


def test_a_derived_bound_grows_by_it_once_and_a_stated_one_must_hold_it():
    def bound(errors):
        return swarmcbf.SafetyFilter(swarmcbf.build_scenario(circle(2) | {"errors": errors}))._swarm.tracking_bounds[0]

    assert bound(MILD | {"localisation": 0.05}) == pytest.approx(bound(MILD) + 0.05, abs=1e-3)
    with pytest.raises(swarmcbf.InputError, match=r"it includes errors\.localisation"):
        swarmcbf.build_scenario(LOCALISED | {"defaults": BODY | {"tracking_error": 0.05}})


@pytest.mark.extended
@pytest.mark.parametrize("onboard", [False, True])
@pytest.mark.parametrize("model", ["differential_drive", "single_integrator", "double_integrator"])
def test_jumps_that_are_longer_than_the_whole_bound_are_no_strays(model, onboard):
    robots = [robot | {"start": robot["start"][: 3 if model == "differential_drive" else 2]} for robot in SWAP]
    body = {"model": model, "radius": 0.11, "max_speed": 0.3, "tracking_error": 0.18}
    tables = {"dt": 0.05, "errors": {"localisation": 0.13}, "defaults": body, "robots": robots}
    summary = swarmcbf.run(swarmcbf.build_scenario(tables), onboard=onboard, engine="inline").summary
    assert summary.success and summary.min_clearance > 0


@pytest.mark.extended
@pytest.mark.parametrize("onboard", [False, True])
@pytest.mark.parametrize("model", ["differential_drive", "single_integrator"])
def test_a_robot_that_relocates_while_a_person_touches_it_is_still_at_rest(model, onboard):
    start = [0, 0, 0] if model == "differential_drive" else [0, 0]
    robots = [{"start": start, "desired": [0, 0], "model": model, "max_speed": 0.3, "tracking_error": 0.16}]
    tables = {"dt": 0.05, "duration": 15, "errors": {"localisation": 0.15}, "robots": robots}
    scenario = swarmcbf.build_scenario(tables | {"movers": [{"path": [[1, 0], [0, 0]]}]})
    summary = swarmcbf.run(scenario, onboard=onboard, engine="inline").summary
    assert summary.mover_contacts and not summary.collisions
