"""One filter for many worlds, against a filter for each."""

import copy
import dataclasses
import itertools
import pickle

import numpy as np
import pytest

import swarmcbf
from support import methods  # noqa: F401
from support.ramming import MODELS, ROOM, VOLUME, motley_crowd
from support.scenes import chained, swarm_of

WORLDS, WATCHED, ROBOTS = 70, (0, 1, 37, 69), 6  # enough robots for three threads
MIXED = ["differential_drive", "single_integrator", "unicycle", "double_integrator"]
NOISE = {"errors": {"position": 0.001}}
WALKER = {"movers": [{"radius": 0.2, "max_speed": 0.5}]}


@pytest.fixture(autouse=True)
def usual_threads():
    yield
    swarmcbf.set_threads()


def crowd(model="double_integrator", dimensions=2, method="admm", **tables):
    control = {"method": method, "rounds": 3} | tables.pop("control", {})
    return motley_crowd(2, 0.1, model, dimensions, ROBOTS, control=control, **tables)


def tracked(model, dimensions=2, **tables):
    places = [[x, y, 0.3 * x][:dimensions] for x in (-1.5, 0, 1.5) for y in (-1, 1)]
    models = [model] if isinstance(model, str) else model
    robots = [{"start": at, "goal": at, "model": models[k % len(models)]} for k, at in enumerate(places)]
    tables |= {"dt": 0.1, "robots": robots, "control": {"method": "admm"}} | NOISE
    return swarm_of(tables | {"defaults": {"tracking_error": 0.08, "max_speed": 1.0}})


SWARMS = {
    **{f"{model} in {axes}": (crowd, model, axes, {}) for model, axes in MODELS},
    **{f"tracked {model} in {axes}": (tracked, model, axes, {}) for model, axes in MODELS},
    **{method: (crowd, "double_integrator", 2, {"method": method}) for method in ("primal", "stream", "split")},
    "mixed in a room": (crowd, MIXED, 2, ROOM | {"sluggish": True}),
    "tracked and mixed in a room": (tracked, MIXED, 2, ROOM),
    "ellipsoids in a volume": (crowd, "double_integrator", 3, VOLUME | {"ellipsoids": True}),
    "no barrier": (crowd, "double_integrator", 2, {"barrier": {"kind": "none"}}),
    "noisy, without tracking": (crowd, "double_integrator", 2, NOISE | {"control": {"tracking": False}}),
    "a walker": (crowd, "double_integrator", 2, WALKER),
    "groups": (lambda *_: swarm_of(chained(method="admm") | {"dt": 0.1}), None, None, {}),
}  # fmt: skip


def episodes(swarm):
    """Yields each call's arguments, and is sent its result. Worlds end, and robots leave, go unseen and are pushed."""
    rng, shape = np.random.default_rng(0), (WORLDS, swarm.size)
    axes, columns = swarm.model.dimensions, swarm.state_columns
    start = np.tile(swarm.start, (WORLDS, 1, 1))
    states, present = start.copy(), np.ones(shape, dtype=bool)
    for step in itertools.count():
        ended = rng.random(WORLDS) < 0.08
        states[ended] = start[ended]
        states[..., :axes] += rng.normal(0, 3e-4, (*shape, axes)) * bool(swarm.scenario.errors)
        states[..., 0] += 0.2 * (rng.random(shape) < 0.01) * bool(swarm.trackers)
        changed = (rng.random(shape) < 0.03) & (step > 3) & (not swarm.groups)
        present ^= changed
        aim = swarm.model.track(states.reshape(-1, states.shape[-1]), -5 * states[..., :axes].reshape(-1, axes), 1.0)
        desired = swarm.input_columns.shown(aim.reshape(*shape, -1), states)
        desired = desired + rng.normal(size=desired.shape)
        sensed = columns.shown(states, states).copy()
        may_hide = present & ~changed & ~ended[:, None] & (present.sum(axis=1, keepdims=True) > 3) & (step > 8)
        sensed[may_hide & (rng.random(shape) < 0.02)] = np.nan
        sensed[~present], desired[~present] = np.inf, np.nan
        movers = np.tile([3 - 0.04 * step, 3.0, -0.4, 0], (WORLDS, 1, 1)) if swarm.scenario.movers else None
        if movers is not None:
            movers[rng.random(WORLDS) < 0.2] = np.nan
        inputs = swarm.input_columns.held((yield ended, (sensed, desired, movers, present.copy())).inputs, states)
        flat = swarm.model.advance(states.reshape(-1, states.shape[-1]), inputs.reshape(-1, inputs.shape[-1]), 0.1)
        states = np.where(present[..., None], flat.reshape(states.shape), states)


def fields(result, world=...):
    return {key: np.asarray(value)[world] for key, value in dataclasses.asdict(result).items()}


@pytest.mark.extended(but_every=5)
@pytest.mark.oldest
@pytest.mark.parametrize("name", SWARMS)
def test_a_batch_gives_the_bits_of_separate_filters_and_a_reset_those_of_a_new_one(name):
    make, model, axes, tables = SWARMS[name]
    swarm = make(model, axes, **copy.deepcopy(tables))
    batches = {threads: swarmcbf.SafetyFilter(swarm.scenario, envs=WORLDS) for threads in (1, 3)}
    alone = {world: swarmcbf.SafetyFilter(swarm.scenario) for world in WATCHED}
    calls, result, resets, corrected = episodes(swarm), None, 0, 0
    for step in range(30):
        ended, given = calls.send(result)
        results = []
        for threads, batch in batches.items():
            swarmcbf.set_threads(threads)
            batch.reset(ended)
            results.append(result := batch(*given))
        np.testing.assert_equal(*map(fields, results))
        assert not result.inputs[~given[3]].any()
        for world in WATCHED:
            if ended[world]:
                alone[world], resets = swarmcbf.SafetyFilter(swarm.scenario), resets + 1
            own = alone[world](*(None if values is None else values[world] for values in given))
            np.testing.assert_equal(fields(result, world), fields(own), err_msg=f"step {step}, world {world}")
        corrected += np.count_nonzero(result.guarded | ~np.isclose(result.inputs, given[1]).all(axis=-1))
    assert resets > 3 and corrected > 1000


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
@pytest.mark.parametrize("name", ["double_integrator in 2", "stream", "tracked and mixed in a room"])
def test_a_copy_goes_on_by_itself(name, duplicate):
    make, model, axes, tables = SWARMS[name]
    swarm = make(model, axes, **tables)
    original, calls, result = swarmcbf.SafetyFilter(swarm.scenario, envs=WORLDS), episodes(swarm), None
    for step in range(12):
        ended, given = calls.send(result)
        if step in (0, 7):
            twin = duplicate(original)
        original.reset(ended), twin.reset(ended)
        np.testing.assert_equal(fields(twin(*given)), fields(result := original(*given)))


def test_a_filter_with_a_users_method_can_be_copied():
    shield, states, desired = head_on(method="paper")
    shield(states, desired)
    np.testing.assert_equal(
        fields(pickle.loads(pickle.dumps(shield))(states, desired)), fields(shield(states, desired))
    )


def head_on(worlds=3, **options):
    shield = swarmcbf.SafetyFilter.for_robots(2, dt=0.1, envs=worlds, **options)
    return (
        shield,
        np.tile([[-1.0, 0, 0.8, 0], [1.0, 0, -0.8, 0]], (worlds, 1, 1)),
        np.tile([[1.0, 0], [-1, 0]], (worlds, 1, 1)),
    )


def test_a_robot_that_is_not_present_is_no_obstacle():
    shield, states, desired = head_on()
    inputs = shield(states, desired, present=[[True, True], [True, False], [False, False]]).inputs
    assert inputs[0, 0, 0] < 0 and inputs[1].tolist() == [[1, 0], [0, 0]] and not inputs[2].any()


def test_with_tracking_a_reset_world_acts_at_once():
    shield, states, desired = head_on(tracking_error=0.05)
    states[..., 2:] = 0
    first = shield(states, -desired).inputs
    shield.reset([True, False, False])
    after = shield(states + np.array([0, 5, 0, 0]), -desired)
    assert first[0, 0, 0] < -0.1 and after.protected.tolist() == [[True, True], [False, False], [False, False]]
    np.testing.assert_array_equal(after.inputs[0], first[0])


def test_for_robots_takes_the_barriers_gain_and_margin():
    robots = [{"start": [x, 0], "goal": [x, 0]} for x in (-1, 1)]
    call = [[-0.6, 0, 0.5, 0], [0.6, 0, -0.5, 0]], [[1, 0], [-1, 0]]
    answers = []
    for barrier in ({}, {"gain": 2}, {"margin": 0}):
        tables = {"dt": 0.05, "robots": robots, "barrier": barrier, "control": {"method": "admm"}}
        answers.append(swarmcbf.SafetyFilter.for_robots(2, dt=0.05, **barrier)(*call).inputs)
        np.testing.assert_array_equal(answers[-1], swarmcbf.SafetyFilter(swarmcbf.build_scenario(tables))(*call).inputs)
    assert answers[0][0, 0] < min(answers[1][0, 0], answers[2][0, 0])
    with pytest.raises(swarmcbf.InputError, match="gain: -1 cannot be used"):
        swarmcbf.SafetyFilter.for_robots(2, dt=0.05, gain=-1)


def test_for_robots_takes_movers():
    shield = swarmcbf.SafetyFilter.for_robots(1, dt=0.1, envs=2, movers=[{"radius": 0.3, "max_speed": 1}])
    people = [[[0.7, 0, 0, 0]], [[50, 0, 0, 0]]]
    inputs = shield(np.zeros((2, 1, 4)), np.tile([1.0, 0], (2, 1, 1)), movers=people).inputs
    assert inputs[0, 0, 0] <= 0 and inputs[1, 0, 0] == 1


def test_for_robots_takes_a_room_obstacles_and_a_method():
    circle = {"kind": "circle", "centre": [0, 3], "radius": 0.5}
    shield = swarmcbf.SafetyFilter.for_robots(
        2, dt=0.1, envs=1, room={"min": [-2, -2], "max": [2, 5]}, obstacles=[circle], method="primal"
    )
    states, pushes = np.array([[[0.0, 0, 0, 0], [1, 0, 0, 0]]]), np.array([[[0.0, 1], [1, 0]]])
    for _ in range(100):
        inputs = shield(states, pushes).inputs
        states += 0.1 * np.concatenate([states[..., 2:] + 0.05 * inputs, inputs], axis=-1)
    np.testing.assert_allclose(states[0, :, :2], [[0, 2.17], [1.67, 0]], atol=0.03)


class Tensor:
    """PyTorch's, as far as it matters: one that is part of a graph refuses to become an array."""

    def __init__(self, values, requires_grad=True):
        self._values, self._requires_grad = values, requires_grad

    def detach(self):
        return Tensor(self._values, False)

    def double(self):
        return Tensor(self._values.astype(np.float64), self._requires_grad)

    def numpy(self):
        if self._requires_grad:
            raise RuntimeError("Can't call numpy() on Tensor that requires grad")
        return self._values

    def __array__(self, *_, **__):
        return self.numpy()


def test_a_reset_takes_a_tensor_of_a_graph():
    shield, states, desired = head_on(2, tracking_error=0.05)
    shield(states, desired)
    shield.reset(Tensor(np.array([1.0, 0.0])))
    assert shield(np.add(states, [0, 5, 0, 0]), desired).protected.all(axis=1).tolist() == [True, False]


@pytest.mark.parametrize(
    "kind", [np.float32, Tensor, lambda values: Tensor(np.float32(values)), np.asfortranarray, np.ndarray.tolist]
)
def test_arrays_and_tensors_are_taken_as_they_come(kind):
    (shield, states, desired), present = head_on(), np.array([[True, True]] * 2 + [[True, False]])
    states = np.float32(states).astype(np.float64)
    expected = copy.copy(shield)(states, desired, present=present)
    np.testing.assert_equal(fields(shield(kind(states), kind(desired), present=kind(present))), fields(expected))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda states, desired: states.__setitem__((2, 1, 3), np.inf), "states .* world 2, robot 1"),
        (lambda states, desired: states.__setitem__((1, 0), np.nan), "states .* world 1, robot 0"),
        (lambda states, desired: desired.__setitem__((2, 0, 1), np.nan), "desired .* world 2, robot 0"),
    ],
)
def test_a_bad_row_is_named_and_changes_nothing(change, words):
    shield, *good = head_on()
    fresh, bad = copy.copy(shield), copy.deepcopy(good)
    change(*bad)
    with pytest.raises(swarmcbf.InputError, match=words):
        shield(*bad)
    np.testing.assert_equal(fields(shield(*good)), fields(fresh(*good)))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda shield, states, desired: shield(states[0], desired[0]), r"shape \(3, 2, 4\)"),
        (lambda shield, states, desired: shield(states, desired, present=[True, False]), "present must be a mask"),
        (lambda shield, *_: shield.reset([0, 2]), "envs must be a mask"),
        (lambda shield, *_: shield.reset([0, 1, 2]), "envs must be a mask"),
        (lambda *_: head_on(2)[0].reset([0, 1]), "envs must be a mask"),
        (lambda *_: head_on(0), "envs must be a whole number"),
        (lambda *_: head_on(room={"min": [0, 0]}), "room.max"),
        (lambda *_: head_on(method="adm"), "did you mean 'admm'"),
        (lambda *_: swarmcbf.set_threads(0), "threads must be a whole number"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(swarmcbf.InputError, match=words):
        call(*head_on())
