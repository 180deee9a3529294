"""The derived bound against bodies of the tests' own. The barrier is off, or it would hide faults."""

import numpy as np
import pytest

import swarmcbf
from support.imperfect import HARSH, MILD, Rig, filtered, true_errors
from support.scenes import circle
from swarmcbf.scenarios.files.generation.generators import scattered
from swarmcbf.scenarios.swarm import Swarm

pytestmark = pytest.mark.background
BODIES = [("double_integrator", 2), ("double_integrator", 3), ("single_integrator", 2), ("single_integrator", 3)]
GUARD_ALONE = {"barrier": {"kind": "none"}, "control": {"method": "split"}}


def random_errors(rng, dt):
    ticks = {name: int(rng.integers(0, most)) * dt / 10 for name, most in (("delay", 25), ("jitter", 4), ("lag", 20))}
    sizes = {"position": 0.01, "velocity": 0.04, "gain": 0.08, "disturbance": 0.15}
    return ticks | {name: rng.uniform(0, most) for name, most in sizes.items()}


def crowd(seed, model, dimensions, errors, dt, tracking=None):
    rng = np.random.default_rng(seed)
    starts = np.column_stack([scattered(5, 4, 1.6, seed)[0], rng.normal(size=5) / 3])[:, :dimensions].tolist()
    limits = [
        {"radius": rng.uniform(0.1, 0.3), "max_accel": rng.uniform(2, 6), "max_speed": rng.uniform(1, 2)}
        for _ in starts
    ]
    robots = [{"start": start, "goal": start} | own for start, own in zip(starts, limits, strict=True)]
    control = {"control": {"method": "split", "tracking": tracking}}
    return swarmcbf.build_scenario(
        GUARD_ALONE | control | {"dt": dt, "robots": robots, "defaults": {"model": model}, "errors": errors}
    )


def ramming(rig):
    def desired(sensed, step):
        victim = np.roll(np.arange(len(sensed)), 1 + step // 70 % (len(sensed) - 1))
        return 50 * (rig.p[victim] - rig.p) + 10 * rig.rng.normal(size=rig.p.shape)

    return desired


def worst_signal(scenario, errors, steps):
    """Each source follows the sign of its own impulse response, backwards in time, as measured from outside."""
    alone = swarmcbf.build_scenario(
        GUARD_ALONE
        | {
            "dt": scenario.dt,
            "errors": errors,
            "robots": [
                {key: getattr(scenario.robots[0], key) for key in ("start", "goal", "model", "max_accel", "max_speed")}
            ],
        }
    )
    signs = {}
    for pulsed in ("position", "velocity", "disturbance"):
        rig = Rig(
            alone,
            errors,
            signal=lambda source, step, shape, pulsed=pulsed: np.full(shape, source == pulsed and step == 0),
        )
        filtered(alone, rig, lambda sensed, step, rig=rig: 0 * rig.p, steps)
        signs[pulsed] = np.where(np.array(rig.path)[10::10, 0, 0] < rig.path[0][0, 0], -1.0, 1.0)[::-1]
    return lambda source, step, shape: np.full(shape, signs[source][step % steps])


def rammed(seed, model, dimensions, worst, tracking=None):
    rng = np.random.default_rng([seed, dimensions])
    dt = float(rng.choice([0.02, 0.05]))
    errors = random_errors(rng, dt)
    scenario = crowd(seed, model, dimensions, errors, dt, tracking)
    rig = Rig(scenario, errors, seed, worst_signal(scenario, errors, 100) if worst else None)
    return scenario, rig, filtered(scenario, rig, ramming(rig), 300)


@pytest.mark.extended(but_every=21)
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("worst", [False, True], ids=["random", "worst"])
@pytest.mark.parametrize(("model", "dimensions"), BODIES)
def test_ramming_bodies_keep_their_bound_and_never_touch(model, dimensions, worst, seed):
    scenario, rig, results = rammed(seed, model, dimensions, worst)
    bounds = Swarm(scenario).tracking_bounds
    assert (true_errors(rig, results) <= bounds).all()
    assert all(result.protected.all() for result in results)
    assert 0 < rig.clearance < 2.2 * bounds.max()


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize(("model", "dimensions"), BODIES)
def test_the_same_ramming_finds_contact_without_tracking(model, dimensions):
    assert any(rammed(seed, model, dimensions, True, tracking=False)[1].clearance < 0 for seed in range(3))


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("errors", [MILD, HARSH], ids=["mild", "harsh"])
def test_the_worst_sequence_comes_close_to_the_bound(errors):
    """Otherwise the tests above would pass with any large number. The gain error stays idle here."""
    errors = errors | {"gain": 0.0}
    scenario = swarmcbf.build_scenario(
        {"robots": [{"start": [0, 0], "goal": [0, 0], "max_accel": 3}], "errors": errors}
    )
    rig = Rig(scenario, errors, signal=worst_signal(scenario, errors, 300))
    results = filtered(scenario, rig, lambda sensed, step: 0 * rig.p, 305)
    assert 0.75 < true_errors(rig, results).max() / Swarm(scenario).tracking_bounds[0] <= 1


@pytest.mark.parametrize("errors", [MILD, HARSH], ids=["mild", "harsh"])
def test_feedback_stays_within_the_reserve(errors):
    scenario = swarmcbf.build_scenario(
        {"robots": [{"start": [0, 0], "goal": [0, 0], "max_accel": 3}], "errors": errors}
    )
    rig = Rig(scenario, errors, signal=lambda source, step, shape: np.full(shape, (-1) ** (step // 17)))
    results = filtered(scenario, rig, lambda sensed, step: np.full((1, 2), 9 * (-1) ** (step // 25)), 400)
    assert Swarm(scenario).limits.max() < np.abs([result.inputs for result in results]).max() < 3


def twelve(**changes):
    return swarmcbf.build_scenario(circle(12, method="admm") | {"defaults": {"max_accel": 3}} | changes)


def test_mild_errors_cost_little():
    exact, tracked = (swarmcbf.run(scenario).summary for scenario in (twelve(), twelve(errors=MILD)))
    assert tracked.success and tracked.tracking.largest < tracked.tracking.allowed <= 0.05
    assert tracked.time <= 1.2 * exact.time and exact.tracking is None


@pytest.mark.filterwarnings("ignore:steady errors")
def test_all_arrive_with_harsh_errors():
    summary = swarmcbf.run(twelve(errors=HARSH)).summary
    assert summary.success and summary.unprotected_steps == 0
