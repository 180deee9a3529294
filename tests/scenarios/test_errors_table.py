"""What `[errors]` and `tracking_error` make of a scenario, and what is refused."""

import msgspec
import numpy as np
import pytest

import swarmcbf
from support.imperfect import MILD
from support.scenes import circle, swarm_of
from swarmcbf.scenarios.files.advisories import tracking_notice, tracking_warnings
from swarmcbf.scenarios.files.loading import resolve

PAIR = circle(2) | {"defaults": {"max_accel": 3}}
NEAR_STARTS = [{"start": [0, y], "goal": [5, 9 * y]} for y in (0, 0.65)]
NEAR_GOALS = [{"start": robot["goal"], "goal": robot["start"]} for robot in NEAR_STARTS]
DOOR = {
    "room": {"min": [-5, -3], "max": [5, 3]},
    "obstacles": [{"kind": "wall", "points": [[0, side * 0.37], [0, side * 3]]} for side in (-1, 1)],
}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"errors": {"delay": -0.01}}, "errors.delay: -0.01 cannot be used"),
        ({"errors": {"dropout": 5}}, "errors.dropout: 5 cannot be used.* < 1"),
        ({"errors": {"delay": 40}}, "errors.delay.*in seconds"),
        ({"errors": {"latency": 0.1}}, "errors.latency: unknown key"),
        ({"defaults": {"tracking_error": -1}}, "defaults.tracking_error: -1 cannot be used.* >= 1e-09"),
        ({"control": {"tracking": True}}, r"robot '0', and there is no \[errors\] table"),
        ({"errors": MILD, "defaults": {"model": "unicycle"}}, "none can be derived for a unicycle"),
        ({"errors": MILD | {"disturbance": 2.5}}, "no gains can keep robot '0'.*errors.disturbance = 2.5"),
        ({"errors": MILD | {"velocity": 2}}, "no gains.*errors.velocity = 2"),
        ({"errors": MILD | {"delay": 1.5}}, "errors.delay = 1.5"),
        ({"errors": MILD | {"jitter": 0.03}, "robots": NEAR_STARTS}, r"\.start: .*alone would fit.*errors.jitter"),
        ({"errors": MILD | {"position": 0.03}, "robots": NEAR_GOALS}, r"\.goal: .*alone would fit.*errors.position"),
        ({"defaults": {"tracking_error": 0.1}, "robots": NEAR_STARTS}, "0.1 m around each, as tracking_error states"),
        ({"errors": MILD} | DOOR, "walled in.*alone would fit"),
    ],
)
def test_refusals_name_the_cause(changes, words):
    with pytest.raises(swarmcbf.InputError, match=words):
        swarm_of(PAIR | changes)


def test_tracking_follows_the_keys_unless_it_is_set():
    def is_on(**changes):
        return bool(swarm_of(PAIR | changes).trackers)

    assert is_on(errors=MILD) and is_on(errors={}) and is_on(defaults={"tracking_error": 0.1})
    assert not is_on() and not is_on(errors=MILD, control={"tracking": False})


@pytest.mark.parametrize("override", ["errors.delay=0.1", "control.tracking=false", "defaults.tracking_error=0.2"])
def test_an_override_acts_on_a_stored_scenario_as_on_its_tables(override):
    tables = PAIR | {"errors": MILD}
    assert resolve(msgspec.to_builtins(swarmcbf.build_scenario(tables)), [override]) == resolve(tables, [override])


def test_the_notice_has_the_bound_and_the_reserve():
    swarm = swarm_of(PAIR | {"defaults": {"max_accel": 3, "tracking_error": 0.05}})
    notice = tracking_notice(swarm)
    assert "0.05 m from its reference (its planned position), as stated" in notice
    assert "0.6 m/s² is the reserve for corrections, which leaves 2.4 m/s² for moving" in notice
    assert tracking_warnings(swarm_of(PAIR | {"errors": MILD})) == []
    assert "raise goal_tolerance" in tracking_warnings(swarm_of(PAIR | {"errors": MILD, "goal_tolerance": 0.01}))[0]


def test_a_groups_distance_holds_for_the_bodies():
    robots = [{"start": [x, 0], "goal": [5 * x, 0]} for x in (-1, 1)]
    tables = {"robots": robots, "groups": [{"members": [0, 1], "distance": 1.5}], "duration": 8}
    tables["defaults"] = {"model": "single_integrator", "tracking_error": 0.03}
    tables["errors"] = {"disturbance": 0.2}
    run = swarmcbf.run(swarmcbf.build_scenario(PAIR | tables))
    assert (
        run.summary.broken_groups == []
        and 1.35 < np.linalg.norm(run.states[:, 1] - run.states[:, 0], axis=1).max() / 2 <= 1.5
    )
