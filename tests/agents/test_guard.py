import numpy as np
import pytest

from support.ramming import MODELS, motley_crowd, ram
from support.scenes import PAPER_ONLY, circle, first_step, run, swarm_of
from swarmcbf.scenarios.files.advisories import start_warnings
from swarmcbf.scenarios.geometry.segments import shortest_links

every_dt = pytest.mark.parametrize("dt", [0.01, 0.02, 0.05, 0.1, 0.2])


@pytest.mark.extended(but_every=5)
@every_dt
@pytest.mark.parametrize("seed", range(3))
def test_ramming_robots_never_touch(seed, dt):
    clearance, speed = ram(motley_crowd(seed, dt), seed, steps=500)
    assert 0 < clearance < 0.01
    assert speed <= 1 + 1e-8


@pytest.mark.parametrize("dt", [0.01, 0.05, 0.2])
@pytest.mark.parametrize("model", MODELS[1:])
@pytest.mark.extended(but_every=5)
def test_every_model_survives_ramming(model, dt):
    clearance, speed = ram(motley_crowd(5, dt, *model), 5, steps=300)
    assert 0 < clearance < 0.02 and speed <= 1 + 1e-8
    assert any(ram(motley_crowd(5, dt, *model), seed, steps=600, guarded=False)[0] < 0 for seed in range(5, 15))


def test_the_guard_holds_with_osqp():
    assert 0 < ram(motley_crowd(7, 0.1, control={"solver": "osqp"}), 7, steps=80)[0] < 0.01


@every_dt
def test_the_same_check_finds_collisions_without_the_guard(dt):
    assert ram(motley_crowd(0, dt), 0, steps=300, guarded=False)[0] < 0


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize(
    "control",
    [{"rounds": 0}, {"method": "admm", "rounds": 0}, *({"method": name} for name in ("stream", "central", "split"))],
)
def test_every_method_is_safe_with_a_barrier_that_reacts_too_late(control):
    reckless = {"barrier": {"gain": 1000, "margin": 0}, "duration": 5, "dt": 0.05}
    assert run(circle(8, **control) | reckless)[0].collisions == 0
    assert run(circle(8, **control, **PAPER_ONLY) | reckless)[0].collisions > 0


def test_the_guard_takes_only_what_it_must():
    """Beside a neighbour, a push toward it is cancelled and the push along it is kept."""
    robots = [{"start": [0, 0], "desired": [1, 1]}, {"start": [0, 0.600001], "desired": [0, 0]}]
    control_step = first_step({"robots": robots, "barrier": {"margin": 0}, "control": {"penalty": 1e-9, "rounds": 0}})
    assert control_step.responses.decision.guarded.tolist() == [True, False]
    np.testing.assert_allclose(control_step.inputs[0], [1, 0], atol=0.01)


def test_a_robot_above_its_speed_limit_slows_to_it():
    _, log = run({"robots": [{"start": [0, 0], "velocity": [3, 0], "desired": [1, 0]}], "duration": 2})
    assert log.states[-1, 0, 2] == pytest.approx(2, abs=1e-3)


def test_a_start_that_breaks_the_invariant_is_named():
    robots = [
        {"id": name, "start": [x, 0], "velocity": [-x, 0], "goal": [-x, 0]} for name, x in (("a", 1.8), ("b", -1.8))
    ]
    assert "'a' and 'b' start too fast" in start_warnings(swarm_of({"robots": robots}))[0]
    assert start_warnings(swarm_of({"robots": robots, "defaults": {"max_accel": 2}})) == []


@pytest.mark.parametrize("dimensions", [2, 3])
def test_shortest_link_against_a_grid(dimensions):
    rng = np.random.default_rng(0)
    ends = rng.normal(size=(4, 300, dimensions))
    ends[1, :50] = ends[0, :50]
    ends[3, 25:75] = ends[2, 25:75]
    ends[3, 100:200] = ends[2, 100:200] + (ends[1] - ends[0])[100:200] * rng.normal(size=(100, 1))
    share = np.linspace(0, 1, 81)[:, None, None]
    first, second = ends[0] + share * (ends[1] - ends[0]), ends[2] + share * (ends[3] - ends[2])
    grid = np.linalg.norm(first[:, None] - second, axis=-1).min(axis=(0, 1))
    found = np.linalg.norm(shortest_links(*ends), axis=-1)
    assert (found <= grid + 1e-12).all() and (found > grid - 0.05).all()
