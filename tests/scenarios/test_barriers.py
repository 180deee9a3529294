import numpy as np
import pytest

from support.oracles import numeric_gradient
from swarmcbf.scenarios.barriers.braking import Braking, BrakingSquared
from swarmcbf.scenarios.barriers.cohesion import Cohesion
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.models.double_integrator import DoubleIntegrator


def bodies(members):
    return Bodies(np.full((1, members), 0.3), np.linspace(1, 10, members)[None], np.full((1, members), 2.0))


@pytest.mark.parametrize(
    ("barrier", "members"), [(Braking(0.05), 2), (BrakingSquared(0.05), 2), (Cohesion(2.0, DoubleIntegrator(2)), 4)]
)
@pytest.mark.parametrize("scale", [0.2, 2.0])
def test_gradients(barrier, members, scale):
    for states in scale * np.random.default_rng(0).normal(size=(10, 1, members, 4)):
        expected = numeric_gradient(lambda x: barrier.evaluate(x, bodies(members))[0][0], states)
        np.testing.assert_allclose(barrier.evaluate(states, bodies(members))[1], expected, rtol=1e-5, atol=1e-6)


def test_the_printed_barrier_has_the_printed_value():
    states = np.array([[[2.0, 0, -1, 0], [0, 0, 0, 0]]])
    assert BrakingSquared(0.0).evaluate(states, bodies(2))[0] == pytest.approx(np.sqrt(22 * (4 - 0.6)) - 2 / 4)


@pytest.mark.parametrize("distance", [0.65, 0.6499, 0.3, 1e-9, 0.0])
@pytest.mark.parametrize("kind", [Braking, BrakingSquared])
def test_rows_stay_finite_inside_the_margin_and_push_apart(kind, distance):
    value, gradient = kind(0.05).evaluate(np.array([[[distance, 0, 0, 0], [0, 0, 0, 0]]]), bodies(2))
    assert np.isfinite(gradient).all()
    assert value <= 1e-9
    assert gradient[0, 0, 2] >= 0 >= gradient[0, 1, 2]


def test_cohesion_is_negative_outside_the_rim():
    states = np.zeros((1, 3, 4))
    for offset, inside in ((2.8, True), (3.01, False)):
        states[0, 0, 0] = offset  # two thirds of it from the centre
        assert (Cohesion(2.0, DoubleIntegrator(2)).evaluate(states, bodies(3))[0] > 0) == inside
