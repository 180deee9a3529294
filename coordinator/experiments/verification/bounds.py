"""Confidence intervals for the probability of a violation."""

import math

from scipy.optimize import brentq
from scipy.special import betainc, betaincinv, betaln, xlog1py

from swarmcbf.scenarios.errors import InputError

MAX_SAMPLES = 10**10


def scenario_bounds(support: int, samples: int, beta: float) -> tuple[float, float]:
    """The lower and upper bound of Theorem 2, which hold together with confidence 1 − β."""
    _check(support, samples, beta)

    def margin(epsilon: float) -> float:
        return _log_ratio(epsilon, support, samples, beta)

    def root(left: float, right: float) -> float:
        return float(brentq(margin, left, right, xtol=1e-300, rtol=1e-14, maxiter=500))

    # The polynomial is positive between its roots, and the observed frequency lies there.
    inside, nearly_one = max(support, (1 - beta) / 1000) / samples, math.nextafter(1, 0)
    upper = 1.0 if support == samples or margin(nearly_one) >= 0 else root(inside, nearly_one)
    while inside * samples > 1e-12:
        if margin(inside / 2) < 0:
            return root(inside / 2, inside), upper
        inside /= 2
    return 0.0, upper


def _log_ratio(epsilon: float, k: int, samples: int, beta: float) -> float:
    """log(first term / the two sums) of the theorem's polynomial at t = 1 − ε.

    Σ_{j=k}^{m} C(j,k) t^{j−k} = I_ε(k+1, m−k+1) / ε^{k+1}, so the cost does not depend on the sample count.
    """

    def up_to(last: int) -> float:
        return float(betainc(k + 1, last - k + 1, epsilon)) if last >= k else 0.0

    log_binomial = -math.log(samples + 1) - betaln(k + 1, samples - k + 1)
    first = log_binomial + (k + 1) * math.log(epsilon) + xlog1py(samples - k, -epsilon)
    sums = up_to(samples - 1) / 2 + max(up_to(4 * samples) - up_to(samples), 0.0) / 6
    return float(first - math.log(beta) + math.log(samples) - math.log(sums)) if sums > 0 else math.inf


def swarm_bounds(each: list[tuple[float, float]]) -> tuple[float, float]:
    """Theorem 4: the robots' bounds combined. The confidence is 1 − Σβᵢ."""
    lower, upper = zip(*each, strict=True)
    return sum(lower) / len(each), min(sum(upper), 1.0)


def binomial_bounds(violations: int, samples: int, beta: float) -> tuple[float, float]:
    """The exact two-sided (Clopper–Pearson) interval, valid for a level that was fixed before sampling."""
    safe = samples - violations
    lower = betaincinv(violations, safe + 1, beta / 2) if violations else 0.0
    upper = 1 - betaincinv(safe, violations + 1, beta / 2) if safe else 1.0
    return float(lower), float(upper)


def contact_bounds(contacts: int, unknown: int, runs: int, beta: float) -> tuple[float, float]:
    """`unknown` runs raised an error before any contact, and might have had one later."""
    return binomial_bounds(contacts, runs, beta)[0], binomial_bounds(contacts + unknown, runs, beta)[1]


def _check(support: int, samples: int, beta: float) -> None:
    if not 1 <= samples <= MAX_SAMPLES:
        raise InputError(f"samples must be from 1 to {MAX_SAMPLES:,}, not {samples}")
    if not 0 <= support <= samples:
        raise InputError(f"support counts samples, so it must be from 0 to {samples}, not {support}")
    if not 0 < beta < 1:
        raise InputError(f"beta must lie strictly between 0 and 1, not {beta}")
