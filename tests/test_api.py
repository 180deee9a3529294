"""The public API, and users' own classes written against it alone."""

import numpy as np
import pytest

import swarmcbf
from support.scenes import PATIENT


@swarmcbf.register("boat")
class Boat(swarmcbf.Model):
    """Steered by its velocity, in a current that depends on where it is."""

    dimensions, state_names, input_names = 2, ("x", "y"), ("east", "north")

    def drift(self, states):
        return 0.1 * np.stack([-states[..., 1], states[..., 0]], axis=-1)

    def actuation(self, states):
        return np.broadcast_to(np.eye(2), (*states.shape, 2))


@swarmcbf.register("triangle")
class Triangle(swarmcbf.Barrier):
    """Three boats keep a net of at least this area open between them."""

    def __init__(self, area):
        self.area = area

    def evaluate(self, states, bodies):
        sides = np.roll(states, -1, axis=1) - np.roll(states, 1, axis=1)
        gradient = np.stack([sides[..., 1], -sides[..., 0]], axis=-1) / 2
        return (states[..., 0] * gradient[..., 0]).sum(axis=1) - self.area, gradient


@swarmcbf.register("homing")
class Homing(swarmcbf.NominalController):
    def desired(self, states, targets, bodies):
        return targets - states


@swarmcbf.register("erratic")
class Erratic(Homing):
    def desired(self, states, targets, bodies):
        return np.where(states[:, :1] > 2.5, np.nan, targets - states)


def fleet(**changes):
    corners = [[3, 0], [-2, 3], [-2, -3]]
    return {
        "defaults": {"model": "boat", "radius": 0.1, "max_accel": 3},
        "robots": [{"start": corner, "goal": [x / 10 for x in corner]} for corner in corners],
        "groups": [{"members": [0, 1, 2], "links": [[0, 1], [1, 2]], "barrier": "triangle", "parameters": {"area": 4}}],
        "nominal": {"kind": "homing"},
        "control": {"guard": False, "method": "admm"},
        "dt": 0.05,
        "duration": 6,
    } | changes


@pytest.mark.extended
def test_a_users_model_and_barrier_run_in_both_drivers():
    scenario = swarmcbf.build_scenario(fleet(**PATIENT))
    inline, processes = (swarmcbf.run(scenario, engine=engine) for engine in ("inline", "processes"))
    np.testing.assert_array_equal(inline.states, processes.states)
    areas = np.linalg.det(inline.states[:, 1:] - inline.states[:, :1]) / 2
    assert 3.99 < areas.min() < 4.2 and inline.summary.broken_groups == []
    assert inline.inputs.shape == (120, 3, 2)


@pytest.mark.extended
def test_a_users_model_and_barrier_can_be_verified():
    scenario = swarmcbf.build_scenario(fleet())
    good = swarmcbf.verify(scenario, samples=300)
    assert (
        swarmcbf.verify(scenario, samples=300, engine="processes")
        == good
        == swarmcbf.verify(scenario, samples=300, workers=2)
    )
    careless = swarmcbf.verify(scenario, samples=300, controller=lambda states: -states)
    assert good.direct.upper < 0.1 < 0.5 < careless.direct.lower


@pytest.mark.extended
def test_a_nan_from_a_users_class_is_a_failure_in_both_drivers():
    scenario = swarmcbf.build_scenario(fleet(nominal={"kind": "erratic"}, duration=0.5, **PATIENT))
    inline, processes = (swarmcbf.run(scenario, engine=engine) for engine in ("inline", "processes"))
    np.testing.assert_array_equal(inline.inputs, processes.inputs)
    assert (processes.summary.solver_failures, processes.summary.missed_inputs) == (10, 0)


def test_the_filter_sees_a_speeding_robot_from_afar():
    safe, states = swarmcbf.SafetyFilter.for_robots(2, dt=0.05), np.array([[0.0, 0, 5, 0], [14.5, 0, -1.5, 0]])
    for _ in range(120):
        result = safe(states, [[1, 0], [-1, 0]])
        states += 0.05 * np.hstack([states[:, 2:] + 0.025 * result.inputs, result.inputs])
        assert result.protected.all() and states[1, 0] - states[0, 0] > 0.6


def test_check_gradients_names_a_wrong_entry():
    class Slipped(Triangle):
        def evaluate(self, states, bodies):
            value, gradient = super().evaluate(states, bodies)
            gradient[:, 2, 1] *= -1
            return value, gradient

    states = np.random.default_rng(0).normal(size=(5, 3, 2))
    assert swarmcbf.check_gradients(Triangle(1), states) < 1e-6
    with pytest.raises(swarmcbf.InputError, match="member 2 and state entry 1"):
        swarmcbf.check_gradients(Slipped(1), states)


def test_mistakes_with_own_classes_are_named():
    @swarmcbf.register("broken")
    class Broken(swarmcbf.NominalController):
        def desired(self, states, targets, bodies):
            return targets[0]

    @swarmcbf.register("local")
    class Local(Homing):
        pass

    for changes, words in [
        ({"control": {}}, "'boat' has no braking law, so it cannot have the guard"),
        ({"nominal": {}}, "no method track"),
        ({"nominal": {"kind": "broken"}}, "Broken.*fail on the start state"),
        ({"nominal": {"kind": "homing", "parameters": {"gain": 1}}}, "cannot be made from the parameters"),
        ({"defaults": {"model": "os.system"}}, "not known.*--plugin"),
    ]:
        with pytest.raises(swarmcbf.InputError, match=words):
            swarmcbf.build_scenario(fleet(**changes))
    with pytest.raises(swarmcbf.InputError, match="cannot import Local"):
        swarmcbf.run(swarmcbf.build_scenario(fleet(nominal={"kind": "local"})), engine="processes")


def test_the_filter_keeps_a_users_loop_safe():
    safe = swarmcbf.SafetyFilter.for_robots(3, dt=0.05, radius=0.25, max_accel=2)
    position, velocity, least = np.array([[-2.0, 0], [2, 0], [0, 3]]), np.zeros((3, 2)), np.inf
    for _ in range(200):
        result = safe(np.hstack([position, velocity]), -4 * position)
        assert result.protected.all()
        position, velocity = position + velocity * 0.05 + result.inputs * 0.05**2 / 2, velocity + result.inputs * 0.05
        least = min(least, np.linalg.norm(position - np.roll(position, 1, axis=0), axis=1).min())
    assert 0.5 < least < 0.6


def test_the_filter_passes_a_harmless_input_and_owns_up_to_a_hopeless_state():
    safe = swarmcbf.SafetyFilter.for_robots(3, dt=0.02)
    desired = [[0.5, 0], [0, -0.25], [0, 0]]
    assert safe([[0, 0, 0, 0], [5, 0, 0, 0], [20, 0, 0, 0]], desired).inputs.tolist() == desired
    hopeless = safe([[0, 0, 2, 0], [1, 0, -2, 0], [20, 0, 0, 0]], desired)
    assert hopeless.protected.tolist() == [False, False, True] and hopeless.worst_violation > 0
    for states, words in (([[0, 0]] * 3, r"shape \(3, 4\)"), (np.full((3, 4), np.nan), "not finite"), ("x", "numbers")):
        with pytest.raises(swarmcbf.InputError, match=words):
            safe(states, desired)


@pytest.mark.extended
def test_paper_groups_keeps_its_groups_where_the_nominal_controller_does_not(tmp_path):
    scenario = swarmcbf.load_scenario("paper-groups")

    def spreads(run):
        parts = [run.states[:, [int(name) - 1 for name in group.members], :2] for group in scenario.groups]
        return np.array([np.linalg.norm(part - part.mean(axis=1, keepdims=True), axis=2).max() for part in parts])

    kept, limits = swarmcbf.run(scenario), [group.distance for group in scenario.groups]
    assert kept.summary.success and (spreads(kept) <= limits).all()
    slack = [f"groups[{number}].distance=1000" for number in range(3)]
    assert (spreads(swarmcbf.run(swarmcbf.load_scenario("paper-groups", slack))) > limits).all()


def test_a_group_that_breaks_fails_the_run():
    summary = swarmcbf.run(
        swarmcbf.load_scenario("paper-groups", ["faults.crashes=[{robot = 9}]", "dt=0.1", "control.rounds=2"])
    ).summary
    assert summary.broken_groups == [2] and not summary.success


def test_verification_covers_the_room():
    tables = {
        "robots": [{"start": [-2, 0], "goal": [2, 0]}],
        "obstacles": [{"kind": "box", "centre": [0, 0], "size": [1, 1]}],
    }
    scenario = swarmcbf.build_scenario(tables | {"control": {"guard": False}})
    careless = swarmcbf.verify(scenario, samples=500, controller=lambda states: -states[:, :2])
    own = swarmcbf.verify(scenario, samples=500)
    assert own == swarmcbf.verify(scenario, samples=500, engine="processes")
    assert own.direct.upper < careless.direct.lower
    assert all(np.abs(sample.states[0][:2]).max() > 0.5 for sample in careless.worst)
