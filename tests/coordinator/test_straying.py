"""Lost frames, wild frames and robots that leave their references."""

from pathlib import Path

import numpy as np
import pytest

import swarmcbf
from support.imperfect import MILD, Rig, filtered
from support.scenes import circle
from swarmcbf.coordinator.records.traces.replay import replay
from swarmcbf.coordinator.records.traces.restoring import rescore, swarm_in
from swarmcbf.coordinator.scoring.verdict import headline, problems
from swarmcbf.protocol.trace.reader import Trace

pytestmark = pytest.mark.filterwarnings("ignore:t = .* has strayed")
SWAP = circle(6, method="admm") | {"defaults": {"max_accel": 3}, "errors": MILD, "network": {"timeout": 30}}
EXACT = SWAP | {"errors": None}


def flown(tables, spoil=None, seed=0, **options):
    scenario = swarmcbf.build_scenario(tables)
    rig = Rig(scenario, tables["errors"], seed, spoil=spoil)
    return swarmcbf.run(scenario, plant=rig, **options), rig


def hidden(first, last, share=0.0):
    def spoil(rig, sensed):
        unseen = rig.rng.random(len(sensed)) < share * (rig.step > 0)
        unseen[2] |= first <= rig.step <= last
        return np.where(unseen[:, None], np.nan, sensed)

    return spoil


def shoved(step, share=0.0):
    """Half a metre, to where there is most room."""

    def spoil(rig, sensed):
        if rig.step == step:
            angles = np.arange(16) * np.pi / 8
            spots = rig.p[2] + 0.5 * np.column_stack([np.cos(angles), np.sin(angles)])
            spot = spots[np.linalg.norm(spots[:, None] - np.delete(rig.p, 2, axis=0), axis=2).min(axis=1).argmax()]
            rig.p = np.where(np.arange(len(rig.p))[:, None] == 2, spot, rig.p)
        return hidden(0, -1, share)(rig, sensed)

    return spoil


@pytest.mark.extended
def test_five_percent_of_frames_lost_cost_nothing():
    declared = (
        swarmcbf.run(swarmcbf.build_scenario(SWAP | {"errors": MILD | {"dropout": share}})) for share in (0, 0.05)
    )
    undeclared = (flown(SWAP, spoil)[0] for spoil in (None, hidden(0, 0, 0.05)))  # in the very first frame too
    for whole, summary in ([run.summary for run in runs] for runs in (declared, undeclared)):
        assert summary.success and summary.time < 1.05 * whole.time
        assert 0.03 < summary.unseen_frames / (6 * summary.steps) < 0.07
        assert any("was unseen" in sentence for sentence in problems(summary))


@pytest.mark.parametrize("kind", ["braking", "none"])
@pytest.mark.parametrize("step", [40, 75, 10, 60, 95, 130])
@pytest.mark.parametrize("fault", ["unseen", "shoved"])
@pytest.mark.extended(but_every=13)
def test_a_robot_that_strays_is_named_kept_clear_of_and_resumes(fault, step, kind):
    spoil = hidden(step, step + 100, 0.05) if fault == "unseen" else shoved(step, 0.05)
    with pytest.warns(UserWarning, match="robot 2 has strayed") as told:
        run, rig = flown(SWAP | {"barrier": {"kind": kind}, "errors": MILD | {"dropout": 0.05}}, spoil, step)
    summary, when = run.summary, float(str(told[0].message).split()[2])
    assert rig.clearance > 0 and (summary.collisions, summary.arrived, summary.strayed) == (0, 6, ["2"])
    assert when - step * 0.02 < (0.3 if fault == "unseen" else 0.11)
    assert not summary.success and "not guaranteed" in headline(summary) and summary.unprotected_steps > 25
    assert fault == "unseen" or 0.45 < summary.tracking.largest < 0.55


@pytest.mark.parametrize("tables", [SWAP, EXACT], ids=["tracking", "exact"])
def test_a_long_gap_stops_the_robot(tables):
    _, rig = flown(tables, hidden(40, 140))
    speeds = np.linalg.norm(np.diff(np.array(rig.path)[::10, 2], axis=0), axis=1) / 0.02
    assert speeds[40] > 1 and speeds[125:140].max() < 0.15 and rig.clearance > 0


@pytest.mark.extended
def test_an_exact_plant_loses_nothing_in_a_short_gap():
    def masked(rig, sensed):
        return np.ma.masked_invalid(hidden(50, 55)(rig, sensed))

    (whole, _), (gapped, _) = flown(EXACT), flown(EXACT, masked)
    np.testing.assert_allclose(gapped.states, whole.states, atol=1e-6)
    assert gapped.summary.success and gapped.summary.unseen_frames == 6


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("tables", [SWAP, EXACT], ids=["tracking", "exact"])
@pytest.mark.parametrize("frames", [1, 2])
def test_one_wild_frame_is_no_collision_but_two_are_believed(tables, frames):
    def spoil(rig, sensed):
        sensed[2] = sensed[3] if 20 <= rig.step < 20 + frames else sensed[2]
        return sensed

    summary = flown(tables, spoil)[0].summary
    assert (summary.success, summary.collisions > 0) == (frames == 1, frames == 2) and summary.wild_frames >= 1


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("kind", ["braking", "none"])
def test_others_go_around_a_body_that_is_stuck_away_from_its_reference(kind):
    def stuck(rig, sensed):
        if rig.step >= 20:
            rig.p, rig.v = np.array([rig.p[0], [0, 0]]), rig.v * [[1], [0]]
        return sensed

    robots = [{"start": [-4, 0.05], "goal": [4, 0.05]}, {"start": [0, 1], "goal": [0, 6]}]
    run, rig = flown(SWAP | {"robots": robots, "barrier": {"kind": kind}, "patience": 3}, stuck)
    assert rig.clearance > 0 and (run.summary.not_arrived, run.summary.strayed) == (["1"], ["1"])


@pytest.mark.extended
def test_a_robot_shoved_against_a_wall_resumes():
    def spoil(rig, sensed):
        rig.p = np.array([[rig.p[0, 0], 0.69]]) if rig.step == 30 else rig.p
        return sensed

    room = {"room": {"min": [-3, -1], "max": [3, 1]}, "robots": [{"start": [-2, 0], "goal": [2, 0]}]}
    summary = flown(SWAP | room, spoil)[0].summary
    assert (summary.arrived, summary.strayed) == (1, ["0"])


def test_a_bound_that_is_too_tight_never_passes():
    with pytest.warns(UserWarning, match="may stray"):
        run = swarmcbf.run(swarmcbf.build_scenario(SWAP | {"defaults": {"tracking_error": 0.005}, "duration": 3}))
    assert run.summary.strayed and run.summary.tracking.largest > run.summary.tracking.allowed == 0.005
    assert any("0.005 m is allowed. Raise its tracking_error" in sentence for sentence in problems(run.summary))


@pytest.mark.parametrize(
    ("tables", "spoil"),
    [(SWAP, shoved(30, 0.05)), (SWAP, hidden(20, 60)), (EXACT, hidden(20, 60))],
    ids=["shoved", "unseen", "unseen without tracking"],
)
@pytest.mark.extended
def test_the_engines_agree_and_the_trace_tells_the_same(tables, spoil):
    tables = tables | {"duration": 2, "robots": tables["robots"][:4]}
    (inline, _), (remote, _) = flown(tables, spoil), flown(tables, spoil, engine="processes", out="out")
    np.testing.assert_array_equal(inline.states, remote.states)
    trace = Trace(Path("out"))
    assert replay(trace).identical and remote.summary.strayed == ["2"]
    assert rescore(trace, swarm_in(trace), []) == remote.summary


def test_the_filter_owns_up_to_a_stray_and_takes_gaps():
    scenario = swarmcbf.build_scenario(SWAP)
    rig, goals = Rig(scenario, MILD, spoil=shoved(40, 0.05)), np.array([robot.goal for robot in scenario.robots])
    results = filtered(scenario, rig, lambda sensed, step: 2 * (goals - sensed[:, :2]) - 3 * sensed[:, 2:], 150)
    covered = np.array([result.protected for result in results])
    assert covered[:40].all() and not covered[45:60, 2].any() and covered[-1].all() and rig.clearance > 0
    assert np.abs(results[-1].reference[:, :2] - rig.p).max() < 0.2


@pytest.mark.extended
def test_a_body_under_a_steady_wind_is_held_and_does_not_walk_away():
    robots = [{"start": [0, 0], "goal": [3, 0]}]
    scenario = swarmcbf.build_scenario(
        {"robots": robots, "defaults": {"max_accel": 3, "tracking_error": 0.05}, "patience": 8}
    )
    rig = Rig(scenario, {"disturbance": 1}, signal=lambda source, step, shape: np.array([[0.0, 1.0]]))
    summary = swarmcbf.run(scenario, plant=rig).summary
    assert summary.strayed == ["0"] and summary.tracking.largest > 0.1
    assert np.array(rig.path)[:, 0, 1].max() < 0.3 and np.abs(rig.v).max() < 0.01


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("tables", [SWAP, EXACT], ids=["tracking", "exact"])
@pytest.mark.parametrize("kind", ["differenced", "twice", "first"])
def test_other_wild_frames_are_no_collision_either(tables, kind):
    calls = []

    def spoil(rig, sensed):
        calls.append(rig.step)
        jump = sensed[3, :2] - sensed[2, :2]
        if rig.step in {"differenced": [20], "twice": [20, 25], "first": []}[kind] or (kind, len(calls)) == (
            "first",
            1,
        ):
            sensed[2, :2] += jump
        if kind == "differenced" and rig.step in (20, 21):
            sensed[2, 2:] += jump / 0.02 * (1 if rig.step == 20 else -1)
        return hidden(21, 24)(rig, sensed) if kind == "twice" else sensed

    assert flown(tables, spoil)[0].summary.success


def test_noise_that_nobody_stated_is_soon_taken_as_usual():
    scenario = swarmcbf.build_scenario({"robots": [{"start": [0, 0], "goal": [3, 0], "radius": 0.05}]})
    summary = swarmcbf.run(scenario, plant=Rig(scenario, {"position": 0.01})).summary
    assert summary.success and summary.wild_frames < 0.03 * summary.steps


def test_a_robot_that_is_never_seen_has_not_arrived():
    robots = [{"start": [x, 0], "goal": [x, 0]} for x in range(3)]
    summary = flown(EXACT | {"robots": robots, "patience": 1}, hidden(0, 999))[0].summary
    assert summary.not_arrived == summary.strayed == ["2"]


def test_a_filter_without_errors_believes_every_state():
    safe, toward = swarmcbf.SafetyFilter.for_robots(2, dt=0.02), [[1, 0], [-1, 0]]
    safe([[-5, 0, 0, 0], [5, 0, 0, 0]], toward)
    np.testing.assert_allclose(safe([[-0.45, 0, 0.5, 0], [0.45, 0, -0.5, 0]], toward).inputs[:, 0], [-1, 1], atol=1e-3)


def test_the_neighbour_of_a_strayed_body_is_not_protected():
    safe, still = swarmcbf.SafetyFilter.for_robots(2, dt=0.02, tracking_error=0.05), np.zeros((2, 2))
    assert safe([[0, 0, 0, 0], [2, 0, 0, 0]], still).protected.all()
    results = [safe([[1.5, 0, 0, 0], [2, 0, 0, 0]], still).protected.tolist() for _ in range(2)]
    assert results == [[False, True], [False, False]]
