import math

import pytest
from scipy.stats import binom

from support.scenes import reference
from swarmcbf.coordinator.experiments.verification.bounds import binomial_bounds, scenario_bounds, swarm_bounds
from swarmcbf.coordinator.experiments.verification.certificate import percent_range
from swarmcbf.scenarios.errors import InputError


@pytest.mark.parametrize("case", reference("bounds"))
def test_reference(case):
    found = scenario_bounds(case["support"], case["samples"], case["beta"])
    assert found == pytest.approx((case["lower"], case["upper"]), abs=1e-10, rel=0)


@pytest.mark.parametrize("samples", [1, 2, 5, 40])
@pytest.mark.parametrize("beta", [1e-9, 0.05, 0.999])
def test_the_papers_polynomial_changes_sign_at_the_bounds(samples, beta):
    def polynomial(k, epsilon):
        terms = [math.comb(j, k) * (1 - epsilon) ** (j - k) if j >= k else 0 for j in range(4 * samples + 1)]
        return (
            terms[samples]
            - beta / (2 * samples) * sum(terms[:samples])
            - beta / (6 * samples) * sum(terms[samples + 1 :])
        )

    for k in range(samples + 1):
        lower, upper = scenario_bounds(k, samples, beta)
        assert polynomial(k, lower + 1e-7) > 0 and polynomial(k, upper - 1e-7) > 0
        assert lower == 0 or polynomial(k, lower - 1e-7) < 0
        assert upper > 1 - 1e-7 or polynomial(k, upper + 1e-7) < 0


@pytest.mark.parametrize("support", [0, 1, 1000, 500_000, 10**7 - 1, 10**7])
def test_ten_million_samples(support):
    lower, upper = scenario_bounds(support, 10**7, 1e-6)
    exact_lower, exact_upper = binomial_bounds(support, 10**7, 1e-6)
    assert exact_lower - 2e-4 < lower <= exact_lower and exact_upper <= upper + 1e-13 < exact_upper + 2e-4


def test_binomial_tails():
    lower, upper = binomial_bounds(116, 2000, 0.1)
    assert (binom.sf(115, 2000, lower), binom.cdf(116, 2000, upper)) == pytest.approx((0.05, 0.05))


def test_theorem_4_averages_the_lower_and_caps_the_sum_of_the_upper():
    assert swarm_bounds([(0.1, 0.2), (0.3, 0.4)]) == pytest.approx((0.2, 0.6))
    assert swarm_bounds([(0.1, 0.7), (0.3, 0.8)])[1] == 1


@pytest.mark.parametrize("bad", [(0, 0, 0.1), (11, 10, 0.1), (-1, 10, 0.1), (1, 10, 0), (1, 10, 1), (1, 10, math.nan)])
def test_bad_input(bad):
    with pytest.raises(InputError):
        scenario_bounds(*bad)


def test_words_round_outward():
    assert percent_range(0.04459, 0.06101) == "between 4.4% and 6.2%"
    assert percent_range(0, 3.01e-6) == "between 0.00000% and 0.00031%"
