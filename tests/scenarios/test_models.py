import numpy as np
import pytest
from scipy.integrate import solve_ivp

import swarmcbf
from support.ramming import MODELS, motley_crowd
from support.scenes import chained, circle, run, swarm_of
from swarmcbf.scenarios.models.base import Model

every_model = pytest.mark.parametrize(("model", "dimensions"), MODELS)


@every_model
def test_the_exact_forms_agree_with_the_dynamics(model, dimensions):
    swarm, rng = motley_crowd(0, 0.2, model, dimensions), np.random.default_rng(0)
    states, gradient = rng.normal(size=(2, *swarm.start.shape))
    inputs = swarm.limits * rng.uniform(-1, 1, swarm.limits.shape)
    flow = solve_ivp(
        lambda _, x: swarm.model.rate(x.reshape(states.shape), inputs).ravel(),
        (0, 0.2),
        states.ravel(),
        rtol=1e-11,
        atol=1e-11,
    )
    np.testing.assert_allclose(swarm.model.advance(states, inputs, 0.2).ravel(), flow.y[:, -1], atol=1e-8)
    np.testing.assert_allclose(Model.advance(swarm.model, states, inputs, 0.2).ravel(), flow.y[:, -1], atol=1e-4)
    drift, actuation = swarm.model.lie_derivatives(states, gradient)
    np.testing.assert_allclose(
        drift + (actuation * inputs).sum(axis=1), (gradient * swarm.model.rate(states, inputs)).sum(axis=1)
    )


def lifted(tables, model, dimensions):
    """In space, the circle stands upright, so that two of the robots travel vertically."""
    for robot in tables["robots"] if dimensions == 3 else []:
        robot.update({key: [robot[key][0], 0, robot[key][1]] for key in ("start", "goal")})
    return tables | {"defaults": {"model": model}}


@pytest.mark.extended(but_every=5)
@every_model
@pytest.mark.parametrize("method", ["primal", "admm"])
def test_an_eight_robot_swap(model, dimensions, method):
    summary, _ = run(lifted(circle(8, method=method), model, dimensions) | {"dt": 0.04})
    assert (summary.arrived, summary.collisions, summary.solver_failures) == (8, 0, 0)


@pytest.mark.parametrize("model", ["single_integrator", "unicycle"])
def test_cohesion_holds_for_robots_that_stop_at_once(model):
    summary, _ = run(chained(method="admm") | {"defaults": {"model": model}, "duration": 5})
    assert summary.broken_groups == [] and summary.arrived < 5


@pytest.mark.parametrize(
    ("robots", "changes", "words"),
    [
        ([{"start": [0, 0, 1]}, {"model": "unicycle"}], {}, "this unicycle moves in 2 dimensions, but"),
        ([{"model": "unicycle", "goal": [1, 2, 3]}], {}, 'use the model "differential_drive"'),
        ([{}, {"start": [9, 0, 0]}], {}, r"robots\[1\].start.*write \[x, y\]"),
        ([{"model": "single_integrator", "velocity": [1, 0]}], {}, "no velocity"),
        (
            [{"model": "unicycle"}],
            {"barrier": {"kind": "braking"}},
            "does not fit the model 'unicycle'; use 'distance'",
        ),
    ],
)
def test_what_does_not_fit_a_model_is_refused_by_name(robots, changes, words):
    with pytest.raises(swarmcbf.InputError, match=words):
        swarm_of({"robots": [{"start": [k, 0], "goal": [k, 5]} | robot for k, robot in enumerate(robots)]} | changes)
