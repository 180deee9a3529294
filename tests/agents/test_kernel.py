"""The compiled step against the NumPy path, bit for bit."""

import contextlib
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from support.ramming import MODELS, ROOM, VOLUME, motley_crowd, reckless_inputs
from support.scenes import REPORTED, chained, reading_at, scattered, swarm_of
from swarmcbf.agents.block import Block
from swarmcbf.agents.core import Agent
from swarmcbf.agents.dispatch.sensors import Sensors, sightings_within
from swarmcbf.agents.guard.enforcement import Guard
from swarmcbf.agents.kernel import arguments, compiled
from swarmcbf.agents.solvers.native import NativeSolver
from swarmcbf.coordinator.scoring.audit import protected_in, worst_violations
from swarmcbf.protocol.events import KeepOut
from swarmcbf.protocol.transport import deliver_within_block, run_exchanges
from swarmcbf.scenarios.models.wheeled import ahead

MIXED = ["differential_drive", "single_integrator", "unicycle", "double_integrator"]
FENCE = [[along, side] for along in np.linspace(-4, 4, 75).tolist() for side in (-3.7, 3.7)]
METHODS = ["primal", "admm", "stream"]


@pytest.fixture
def answered(monkeypatch):
    """How often each kernel gave an answer. One that always declined would agree with anything."""
    counts = Counter()

    def counting(name, kernel):
        def call(*given):
            found = kernel(*given)
            counts[name] += found is not None
            counts["robots left by the guard"] += found[2].sum() if found and name == "guard" else 0
            return found

        return call

    for name, kernel in list(vars(compiled).items()):
        if not name.startswith("_"):
            monkeypatch.setattr(compiled, name, counting(name, kernel))
    return counts


def blocks_of(swarm):
    numbers = np.arange(swarm.size, dtype=np.int64)
    return Block(swarm, numbers, shares_memory=True), Block(swarm, numbers, reference=True)


def decide(agent, reading, desired):
    """The decision, and the number of messages."""
    sent = []

    def carry(exchange):
        sent.append(len(exchange.wires.link_starts))
        return deliver_within_block(exchange)

    decision = run_exchanges(agent.step(reading, desired), carry)
    return decision, sum(sent) + decision.messages_in_memory


def assert_same_run(swarm, steps, wish=lambda states: None, noise=0.0, change=lambda reading: reading):
    blocks, states, rng = blocks_of(swarm), swarm.start, np.random.default_rng(0)
    agents, constrained = list(map(Agent, blocks)), 0
    for step in range(steps):
        reading, desired = change(reading_at(swarm, states, step)), wish(states)
        (ours, messages), (reference, their_messages) = (decide(one, reading, desired) for one in agents)
        for field in REPORTED:
            np.testing.assert_array_equal(getattr(ours, field), getattr(reference, field), err_msg=f"{field} {step}")
        assert messages == their_messages
        assert len({worst_violations(block, reading, ours.inputs)[0] for block in blocks}) == 1
        np.testing.assert_array_equal(*(protected_in(block, reading) for block in blocks))
        states = swarm.model.advance(states, ours.inputs, swarm.scenario.dt) + noise * rng.normal(size=states.shape)
        constrained += np.count_nonzero(ours.inputs != ours.desired)
    assert constrained


def toward_the_middle(swarm, seed):
    rng = np.random.default_rng(seed)
    return lambda states: reckless_inputs(swarm, rng, states, 0 * swarm.goals)


def at_the_walls(swarm, seed):
    rng = np.random.default_rng(seed)
    return lambda states: reckless_inputs(swarm, rng, states, 3 * swarm.goals)


@pytest.mark.extended(but_every=5)
@pytest.mark.oldest
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("model", "dimensions"), MODELS)
def test_ramming_crowds(method, model, dimensions, answered):
    for seed, dt in enumerate([0.02, 0.1, 0.2]):
        control = {"method": method, "rounds": [1, 4, 9][seed], "warm_start": seed != 1}
        swarm = motley_crowd(seed, dt, model, dimensions, control=control, **ROOM if seed == dimensions == 2 else {})
        assert_same_run(swarm, 50, toward_the_middle(swarm, seed))
    assert min(answered[name] for name in (method, "pair_rows", "guard", "worst_violation", "unprotected")) >= 90


@pytest.mark.extended(but_every=5)
@pytest.mark.oldest
@pytest.mark.parametrize("method", [*METHODS, "split"])
@pytest.mark.parametrize("model", ["double_integrator", "single_integrator"])
@pytest.mark.parametrize("nominal", [{}, {"anticipation": 0}, {"saturate": False}])
def test_trips_by_the_nominal_controller(method, model, nominal, answered):
    tables = scattered(14, seed=len(nominal), size=5, method=method, rounds=3)
    for robot, limit in zip(tables["robots"], 5 * [0.5, 1.0, 10.0], strict=False):
        robot |= {"model": model, "max_accel": limit}
    assert_same_run(swarm_of(tables | {"dt": 0.1, "nominal": nominal}), 50)
    assert answered["head_for"] == answered["held_back"] == 50


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("barrier", [{"kind": "braking_squared"}, {"power": 3, "gain": 5}, {"margin": 0, "gain": 300}])
def test_barriers(method, barrier, answered):
    swarm = motley_crowd(3, 0.1, control={"method": method, "rounds": 3, "penalty": 30}, barrier=barrier)
    assert_same_run(swarm, 60, toward_the_middle(swarm, 3))
    assert answered["pair_rows"] >= 60


BODIES = {
    "sluggish wheels": {"model": ["differential_drive"], "sluggish": True} | ROOM,
    "sluggish unicycles": {"model": "unicycle", "sluggish": True},
    "mixed": {"model": MIXED} | ROOM,
    "ellipsoids": {"dimensions": 3, "ellipsoids": True},
    "mixed ellipsoids in a volume": {"model": MIXED[1::2], "dimensions": 3, "ellipsoids": True} | VOLUME,
    "many edges": {"obstacles": [{"kind": "circle", "centre": at, "radius": 0.05} for at in FENCE] + ROOM["obstacles"]},
}


@pytest.mark.extended(but_every=5)
@pytest.mark.oldest
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bodies", BODIES)
def test_other_bodies(method, bodies, answered):
    barrier = {"gain": 300} if method == "primal" else {}  # which leaves the work to the guard
    swarm = motley_crowd(4, 0.1, control={"method": method, "rounds": 3}, barrier=barrier, **BODIES[bodies])
    assert_same_run(swarm, 40, toward_the_middle(swarm, 4) if method == "admm" else at_the_walls(swarm, 4))
    assert answered[method] == answered["guard"] == answered["pair_rows"] == answered["worst_violation"] == 40


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("bodies", ["mixed", "ellipsoids"])
def test_robots_that_have_strayed_or_are_halted(method, bodies, answered):
    swarm = motley_crowd(7, 0.1, control={"method": method, "rounds": 3}, **BODIES[bodies])

    def disturbed(reading):
        starts, ends = swarm.model.position(reading.states), swarm.stop_points(reading.states)
        strays = sorted({reading.step // 10 % 8, 5}) if reading.step > 10 else []
        keep_outs = [KeepOut(k, starts[k].tolist(), ends[k].tolist(), swarm.bodies.radius[k] + 0.1) for k in strays]
        return replace(reading, keep_outs=keep_outs, halted=[2] * (reading.step % 20 > 12))

    assert_same_run(swarm, 60, toward_the_middle(swarm, 7), change=disturbed)
    assert answered[method] == answered["guard"] == 60


def test_what_is_protected_among_obstacles(answered):
    swarm, rng = motley_crowd(0, 0.1, MIXED, **BODIES["many edges"] | {"room": ROOM["room"]}), np.random.default_rng(0)
    covered = []
    for _ in range(100):
        states = swarm.start + [8, 8, 1, 1, 0] * rng.uniform(-0.4, 0.4, swarm.start.shape)
        states[0, :2] = rng.normal([3.9, 0], 0.2)  # in a box
        covered.append([protected_in(block, Sensors(swarm).reading(0, states)) for block in blocks_of(swarm)])
    np.testing.assert_array_equal(*np.swapaxes(covered, 0, 1))
    assert 0.2 < np.mean(covered) < 0.8 and answered["unprotected"] == 100


def test_wheels_stay_in_numpy_where_its_sines_round_otherwise(monkeypatch):
    monkeypatch.setattr(arguments, "ahead", lambda angles: np.nextafter(ahead(angles), 0))
    monkeypatch.setattr(arguments, "has_numpys_sines", arguments.has_numpys_sines.__wrapped__)
    assert Block.whole(motley_crowd(0, 0.1)).fleet and not Block.whole(motley_crowd(0, 0.1, "unicycle")).fleet


@pytest.mark.parametrize("method", METHODS)
def test_the_two_paths_take_over_from_each_other_when_noise_breaks_the_invariant(method, answered):
    swarm = motley_crowd(5, 0.1, control={"method": method, "rounds": 2}, barrier={"margin": 0, "gain": 300})
    assert_same_run(swarm, 80, toward_the_middle(swarm, 5), noise=0.01)
    assert answered["guard"] == 80 and 0.2 < answered["robots left by the guard"] / (80 * swarm.size) < 0.8


@pytest.mark.parametrize("method", METHODS)
def test_groups_use_the_compiled_rows_and_link_updates(method, answered):
    assert_same_run(swarm_of(chained(method=method) | {"dt": 0.1}), 30)
    assert answered["pair_rows"] == 30 and not answered[method]
    assert answered["descended"] == answered["allocated"] == 900 * (method == "primal")


@pytest.mark.parametrize(("model", "dimensions"), MODELS)
def test_the_guard_alone(model, dimensions, answered):
    swarm = motley_crowd(6, 0.05, model, dimensions, robots=12)
    guards, states, wish = (
        [Guard(one, NativeSolver) for one in blocks_of(swarm)],
        swarm.start,
        toward_the_middle(swarm, 6),
    )
    changed = 0
    for step in range(150):
        reading, wanted = Sensors(swarm).reading(step, states), wish(states)
        ours, reference = (guard(reading, wanted) for guard in guards)
        np.testing.assert_equal(ours, reference)
        states, changed = swarm.model.advance(states, ours[0], 0.05), changed + ours[1].sum()
    assert answered["guard"] == 150 and changed > 300


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("count", [1, 2, 40, 700])
def test_sightings_against_a_tree(dimensions, count):
    rng = np.random.default_rng(count)
    cloud = rng.uniform(-5, 5, (count, dimensions))
    far_apart = cloud + 1e8 * rng.integers(-1, 2, cloud.shape)
    for points in (cloud, np.round(cloud), far_apart, 1e-3 * cloud, cloud * np.eye(dimensions)[0]):
        for ranges in map(np.array, [[0.01], [1.0], [2.5], [1e9], [1.0, 2.5][: 2 - count % 2]]):
            absent = np.flatnonzero(rng.random(count) < rng.choice([0, 0.3]))
            states = np.hstack([points, rng.normal(size=points.shape)])
            np.testing.assert_equal(
                compiled.sightings(states, dimensions, ranges, absent), list(sightings_within(points, ranges, absent))
            )


def test_no_kernel_trusts_its_arguments(monkeypatch):
    """Each argument of real calls is spoiled in turn. Under the sanitizers, this finds reads out of bounds."""
    calls = {}
    for name, kernel in list(vars(compiled).items()):
        if not name.startswith("_"):

            def keep(*given, name=name, kernel=kernel):
                calls[name] = kernel, given
                return kernel(*given)

            monkeypatch.setattr(compiled, name, keep)
    for method in METHODS:
        assert_same_run(swarm_of(scattered(6, 0, size=3, method=method, rounds=2) | {"dt": 0.1}), 12)
    assert_same_run(swarm_of(chained(rounds=1)), 12)
    swarm = motley_crowd(0, 0.1, MIXED, control={"rounds": 1}, **ROOM)
    assert_same_run(swarm, 12, toward_the_middle(swarm, 0))
    calls.pop("sines", None), calls.pop("use_threads", None)
    assert len(calls) == 16
    for kernel, given in calls.values():
        for place, value in enumerate(given):
            with pytest.raises((TypeError, ValueError)):
                kernel(*given[:place], "text", *given[place + 1 :])
            for wrong in spoiled(value):
                with contextlib.suppress(TypeError, ValueError):
                    kernel(*given[:place], wrong, *given[place + 1 :])


def spoiled(value):
    if not isinstance(value, np.ndarray):
        return [0, -1, 7, np.nan]
    others = [value + 5, value - 5, 0 * value] if value.dtype.kind == "i" else [value + np.nan, value + 1e300]
    return [value[1:], value[:0], value[::-1], np.concatenate([value, value]), value.astype(np.int32), *others]
