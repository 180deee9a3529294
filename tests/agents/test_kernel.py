"""The compiled step against the NumPy path, bit for bit."""

import contextlib
from collections import Counter

import numpy as np
import pytest

from support.ramming import MODELS, ROOM, motley_crowd, reckless_inputs
from support.scenes import REPORTED, chained, scattered, swarm_of
from swarmcbf.agents.block import Block
from swarmcbf.agents.core import Agent
from swarmcbf.agents.guard.enforcement import Guard
from swarmcbf.agents.kernel import compiled
from swarmcbf.agents.solvers.native import NativeSolver
from swarmcbf.agents.transport import deliver_within_block, run_exchanges
from swarmcbf.coordinator.audit import protected_in, worst_violation
from swarmcbf.coordinator.sensors import Sensors, sightings_within

INTEGRATORS = MODELS[:4]
METHODS = ["primal", "admm", "stream"]


@pytest.fixture
def answered(monkeypatch):
    """How often each kernel gave an answer. One that always declined would agree with anything."""
    counts = Counter()

    def counting(name, kernel):
        def call(*arguments):
            found = kernel(*arguments)
            counts[name] += found is not None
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


def assert_same_run(swarm, steps, wish=lambda states: None, noise=0.0):
    blocks, states, rng = blocks_of(swarm), swarm.start, np.random.default_rng(0)
    agents, constrained = list(map(Agent, blocks)), 0
    for step in range(steps):
        reading, desired = Sensors(swarm).reading(step, states), wish(states)
        (ours, messages), (reference, their_messages) = (decide(one, reading, desired) for one in agents)
        for field in REPORTED:
            np.testing.assert_array_equal(getattr(ours, field), getattr(reference, field), err_msg=f"{field} {step}")
        assert messages == their_messages
        assert len({worst_violation(block, reading, ours.inputs) for block in blocks}) == 1
        np.testing.assert_array_equal(*(protected_in(block, reading) for block in blocks))
        states = swarm.model.advance(states, ours.inputs, swarm.scenario.dt) + noise * rng.normal(size=states.shape)
        constrained += np.count_nonzero(ours.inputs != ours.desired)
    assert constrained


def toward_the_middle(swarm, seed):
    rng = np.random.default_rng(seed)
    return lambda states: reckless_inputs(swarm, rng, states, 0 * swarm.goals)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("model", "dimensions"), INTEGRATORS)
def test_ramming_crowds(method, model, dimensions, answered):
    for seed, dt in enumerate([0.02, 0.1, 0.2]):
        control = {"method": method, "rounds": [1, 4, 9][seed], "warm_start": seed != 1}
        swarm = motley_crowd(seed, dt, model, dimensions, control=control, **ROOM if seed == dimensions == 2 else {})
        assert_same_run(swarm, 50, toward_the_middle(swarm, seed))
    assert min(answered[name] for name in (method, "pair_rows", "guard", "worst_violation", "unprotected")) >= 90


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


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "bodies",
    [
        {"model": "unicycle"},
        {"model": ["differential_drive", "single_integrator"]},
        {"dimensions": 3, "ellipsoids": True},
    ],
)
def test_other_bodies_share_the_compiled_negotiation(method, bodies, answered):
    swarm = motley_crowd(4, 0.1, control={"method": method, "rounds": 3}, **bodies)
    assert_same_run(swarm, 40, toward_the_middle(swarm, 4))
    assert answered[method] == 40 and not answered["guard"]


@pytest.mark.parametrize("method", METHODS)
def test_the_two_paths_take_over_from_each_other_when_noise_breaks_the_invariant(method, answered):
    swarm = motley_crowd(5, 0.1, control={"method": method, "rounds": 2}, barrier={"margin": 0, "gain": 300})
    assert_same_run(swarm, 80, toward_the_middle(swarm, 5), noise=0.01)
    assert 0 < answered["guard"] < 80


@pytest.mark.parametrize("method", METHODS)
def test_groups_use_the_compiled_rows_and_link_updates(method, answered):
    assert_same_run(swarm_of(chained(method=method) | {"dt": 0.1}), 30)
    assert answered["pair_rows"] == 30 and not answered[method]
    assert answered["descended"] == answered["allocated"] == 900 * (method == "primal")


@pytest.mark.parametrize(("model", "dimensions"), INTEGRATORS)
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
        for reach in (0.01, 1.0, 2.5, 1e9):
            states = np.hstack([points, rng.normal(size=points.shape)])
            np.testing.assert_equal(
                compiled.sightings(states, dimensions, reach), list(sightings_within(points, reach))
            )


def test_no_kernel_trusts_its_arguments(monkeypatch):
    """Each argument of real calls is spoiled in turn. Under the sanitizers, this finds reads out of bounds."""
    calls = {}
    for name, kernel in list(vars(compiled).items()):
        if not name.startswith("_"):

            def keep(*arguments, name=name, kernel=kernel):
                calls[name] = kernel, arguments
                return kernel(*arguments)

            monkeypatch.setattr(compiled, name, keep)
    for method in METHODS:
        assert_same_run(swarm_of(scattered(6, 0, size=3, method=method, rounds=2) | {"dt": 0.1}), 12)
    assert_same_run(swarm_of(chained(rounds=1)), 12)
    assert len(calls) == 13
    for kernel, arguments in calls.values():
        for place, value in enumerate(arguments):
            with pytest.raises((TypeError, ValueError)):
                kernel(*arguments[:place], "text", *arguments[place + 1 :])
            for wrong in spoiled(value):
                with contextlib.suppress(TypeError, ValueError):
                    kernel(*arguments[:place], wrong, *arguments[place + 1 :])


def spoiled(value):
    if not isinstance(value, np.ndarray):
        return [0, -1, 7, np.nan]
    others = [value + 5, value - 5, 0 * value] if value.dtype.kind == "i" else [value + np.nan, value + 1e300]
    return [value[1:], value[:0], value[::-1], np.concatenate([value, value]), value.astype(np.int32), *others]
