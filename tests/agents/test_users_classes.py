"""What users' classes give goes into compiled loops, which check neither types nor shapes."""

import threading
import time

import numpy as np
import pytest

import swarmcbf
from support.sled import Sled
from swarmcbf.agents.block import Block
from swarmcbf.agents.core import Agent
from swarmcbf.agents.dispatch.sensors import Sensors
from swarmcbf.protocol.wire.conversions import reading_of, senses_of
from swarmcbf.scenarios.swarm import Swarm

ROBOTS = [
    {"start": [-1, 0], "velocity": [0.5, 0], "goal": [3, 0]},
    {"start": [1, 0.1], "velocity": [-0.5, 0], "goal": [-3, 0]},
    {"start": [0, 1.2], "goal": [0, -3]},
]


class Apart(swarmcbf.Barrier):
    def evaluate(self, states, bodies):
        offset, closing = np.split(states[:, 0] - states[:, 1], 2, axis=1)
        gradient = np.hstack([2 * offset + closing, offset])
        return (offset * (offset + closing)).sum(axis=1) - 0.5, np.stack([gradient, -gradient], axis=1)


def single(result):
    return [single(part) for part in result] if isinstance(result, tuple) else np.float32(result)


def altered(kind, methods, change):
    """Registers the class with this change to the results of the methods, and returns its name."""

    def changed(method):
        return lambda *arguments: change(getattr(kind, method)(*arguments))

    swarmcbf.register("altered")(type("Altered", (kind,), {method: changed(method) for method in methods.split()}))
    return "altered"


def scenario_of(model, **tables):
    return swarmcbf.build_scenario({"dt": 0.1, "duration": 1, "robots": ROBOTS, "defaults": {"model": model}} | tables)


@pytest.mark.parametrize(
    ("methods", "change", "tables"),
    [
        ("input_limits", single, {}),
        ("input_limits", np.int64, {}),
        ("input_limits", lambda limits: limits[0].tolist(), {}),
        ("within_limits", single, {"control": {"guard": False}}),
        ("within_limits brake", single, {"defaults": {"tracking_error": 0.05}, "errors": {"lag": 0.02}}),
        ("advance", single, {"control": {"method": "stream"}, "groups": [{"members": [0, 1], "distance": 9}]}),
        ("stop_time", lambda seconds: seconds.max(), {}),
    ],
)
def test_a_model_may_give_any_kind_of_number(methods, change, tables):
    def states_of(model):
        defaults = tables.get("defaults", {}) | {"model": model}
        return swarmcbf.run(scenario_of(model, **tables | {"defaults": defaults})).states

    assert states_of(altered(Sled, methods, change)) == pytest.approx(states_of("sled"), abs=1e-4)


@pytest.mark.parametrize("method", ["admm", "stream"])
def test_a_barrier_may_compute_in_single_precision(method):
    def states_with(change):
        model, barrier = altered(Sled, "drift actuation", change), altered(Apart, "evaluate", change)
        return swarmcbf.run(scenario_of(model, barrier={"kind": barrier}, control={"method": method})).states

    assert states_with(single) == pytest.approx(states_with(lambda result: result), abs=1e-4)


@pytest.mark.parametrize("change", [lambda result: result[:, :1], lambda result: result[:1]], ids=["narrow", "short"])
@pytest.mark.parametrize(
    ("method", "guard"),
    [
        *((name, True) for name in ("input_limits", "track", "brake", "stop_point", "within_limits")),
        ("within_limits", False),
    ],
)
def test_a_wrong_shape_is_named(method, guard, change):
    with pytest.raises(swarmcbf.InputError, match=f"the method {method} gave the shape"):
        swarmcbf.run(scenario_of(altered(Sled, method, change), control={"guard": guard}))


def test_a_nominal_controller_that_answers_for_the_whole_swarm_is_named():
    @swarmcbf.register("all_at_once")
    class AllAtOnce(swarmcbf.NominalController):
        def desired(self, states, targets, bodies):
            return np.ones((len(ROBOTS), 2))

    swarm = Swarm(scenario_of("sled", nominal={"kind": "all_at_once"}))
    sense = senses_of(Sensors(swarm).reading(0, swarm.start))[0]
    with pytest.raises(swarmcbf.InputError, match=r"desired gave the shape \(3, 2\), where \(1, 2\)"):
        next(Agent(Block.single(swarm, 0)).step(reading_of(sense, swarm)))


@pytest.mark.parametrize("method", ["brake", "stop_point"])
def test_a_braking_law_that_gives_nan_at_the_start_is_refused(method):
    with pytest.raises(swarmcbf.InputError, match="not finite"):
        scenario_of(altered(Sled, method, lambda result: result * np.nan))


def test_a_position_has_at_most_three_dimensions():
    swarmcbf.register("altered")(type("Altered", (Sled,), {"dimensions": 4}))
    with pytest.raises(swarmcbf.InputError, match="dimensions of altered"):
        scenario_of("altered")


@pytest.mark.parametrize("method", ["stop_point", "reach"])
def test_a_robot_whose_model_gives_nan_brakes_and_so_does_its_neighbour(method):
    def at_one_speed(self, given, bodies, dt):
        is_nan = given == 0.25 if method == "reach" else given[..., 2:3] == 0.25
        return np.where(is_nan, np.nan, getattr(Sled, method)(self, given, bodies, dt))

    swarmcbf.register("altered")(type("Altered", (Sled,), {method: at_one_speed}))
    shield = swarmcbf.SafetyFilter.for_robots(3, dt=0.1, model="altered", radius=0.3, max_accel=1, gain=50, margin=0)
    result = shield([[0, 0, 0.25, 0], [0.75, 0, -0.1, 0], [50, 0, 0, 0]], [[1, 1], [-1, 1], [1, 1]])
    assert result.inputs == pytest.approx(np.array([[-1, 0], [1, 0], [1, 1]]))
    assert result.protected.tolist() == [False, False, True]


def test_a_model_is_called_by_the_callers_thread_alone():
    callers = set()

    def noted(result):
        callers.add(threading.get_ident())
        time.sleep(0.001)  # so that another thread gets its turn
        return result

    shield = swarmcbf.SafetyFilter.for_robots(1, dt=0.1, model=altered(Sled, "advance", noted), envs=1000)
    before = swarmcbf.set_threads(4)
    try:
        shield(np.zeros((1000, 1, 4)), np.ones((1000, 1, 2)))
    finally:
        swarmcbf.set_threads(before)
    assert callers == {threading.get_ident()}


def test_a_model_whose_barrier_is_none_is_avoided_where_it_is():
    swarmcbf.register("altered")(type("Altered", (Sled,), {"barrier": "none"}))
    robots = [{"start": [0, 0], "goal": [0, 0]}, {"start": [5, 0], "goal": [5, 0], "model": "altered"}]
    shield = swarmcbf.SafetyFilter(swarmcbf.build_scenario({"robots": robots, "control": {"guard": False}}))
    states, inputs = np.array([[-1.0, 0, 1, 0], [0, 0, 0, 0]]), []
    for shift in (0, 20):
        shield.reset()
        inputs.append(shield(states + np.array([shift, 0, 0, 0]), np.zeros((2, 4))).inputs)
    assert inputs[0][0, 0] < 0 and inputs[1] == pytest.approx(inputs[0])


def test_a_group_may_have_fewer_inputs_than_axes():
    class Cart(Sled):
        input_names = ("pull_x",)

        def actuation(self, states):
            return super().actuation(states)[..., :1]

        def brake(self, states, bodies, dt):
            return super().brake(states, bodies, dt)[..., :1]

    swarmcbf.register("cart")(Cart)
    robots = [{"start": [0, y], "desired": [pull]} for y, pull in ((0, 1), (2, 0))]
    scenario = scenario_of("cart", robots=robots, groups=[{"members": [0, 1], "distance": 9}])
    assert swarmcbf.run(scenario).states[-1, 0, 0] == pytest.approx(0.25, abs=0.01)
