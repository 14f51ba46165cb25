"""Special functions, as logarithms that keep their digits far in the tail."""

import math

import numpy as np

from rxdsl.jit.compiler import cold, routine

LOG_FACTORIALS = np.array([math.lgamma(k + 1.0) for k in range(30)])


@routine
def log_power(x: float, exponent: float) -> float:
    """Where 0^0 is 1."""
    return exponent * math.log(x) if exponent != 0.0 else 0.0


@routine
@cold
def log_poisson(k: float, mean: float) -> float:
    """The logarithm of the Poisson probability of `k`, in Loader's saddle-point form."""
    if k < len(LOG_FACTORIALS):
        return log_power(mean, k) - mean - LOG_FACTORIALS[int(k)]
    w = 1.0 / (k * k)
    stirling = 0.5 * math.log(2.0 * math.pi * k) + (1 / 12 - w * (1 / 360 - w / 1260)) / k
    ratio = math.log1p((k - mean) / mean) if k > 1e-3 * mean else math.log(k / mean)
    return k - mean - k * ratio - stirling


@routine
@cold
def log_beta(a: float, b: float) -> float:
    small = min(a, b)
    large = max(a, b)
    if large < 1e6:
        return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    # There the two large terms would cancel, so Stirling's series gives their difference.
    growth = (large - 0.5) * math.log1p(small / large) + small * (math.log(a + b) - 1.0)
    return math.lgamma(small) - growth + small / (12.0 * large * (a + b))


@routine
@cold
def _log_lower_beta_tail(a: float, b: float, x: float) -> float:
    """By Lentz's method for the continued fraction, which is quick below the mean."""
    c = 1.0
    d = fraction = 1.0 / (1.0 - (a + b) * x / (a + 1.0))
    m = 0.0
    change = 0.0
    while abs(change - 1.0) > 1e-15:
        m += 1.0
        even = m * (b - m) * x / ((a + 2.0 * m - 1.0) * (a + 2.0 * m))
        odd = -(a + m) * (a + b + m) * x / ((a + 2.0 * m) * (a + 2.0 * m + 1.0))
        for term in (even, odd):
            d = 1.0 / (1.0 + term * d)
            c = 1.0 + term / c
            change = c * d
            fraction *= change
    return min(a * math.log(x) + b * math.log1p(-x) - log_beta(a, b) + math.log(fraction / a), -1e-300)


@routine
def log_beta_tails(a: float, b: float, x: float) -> tuple[float, float]:
    """The logarithms of the regularised incomplete beta function, and of one minus it."""
    if x <= 0.0 or x >= 1.0:
        return (-math.inf, 0.0) if x <= 0.0 else (0.0, -math.inf)
    if x < (a + 1.0) / (a + b + 2.0):
        lower = _log_lower_beta_tail(a, b, x)
        return lower, math.log1p(-math.exp(lower))
    upper = _log_lower_beta_tail(b, a, 1.0 - x)
    return math.log1p(-math.exp(upper)), upper


@routine
def log_normal_density(z: float) -> float:
    return -0.5 * (z * z + math.log(math.tau))


@routine
@cold
def log_gamma_tails(a: float, x: float) -> tuple[float, float]:
    """The logarithms of the regularised incomplete gamma functions P(a, x) and Q(a, x)."""
    if x <= 0.0 or x == math.inf:
        return (-math.inf, 0.0) if x <= 0.0 else (0.0, -math.inf)
    front = a * math.log(x) - x - math.lgamma(a)
    if x < a + 1.0:
        term = total = 1.0 / a
        while term > 1e-17 * total:
            a += 1.0
            term *= x / a
            total += term
        lower = min(front + math.log(total), -1e-300)
        return lower, math.log1p(-math.exp(lower))
    # Legendre's continued fraction, by Lentz's method.
    b = x + 1.0 - a
    c = 1e300
    n = 0.0
    change = 0.0
    d = fraction = 1.0 / b
    while abs(change - 1.0) > 1e-15:
        n = n + 1.0
        b = b + 2.0
        d = 1.0 / (n * (a - n) * d + b)
        c = b + n * (a - n) / c
        change = c * d
        fraction *= change
    upper = front + math.log(fraction)
    return math.log1p(-math.exp(upper)), upper


@routine
def log_normal_tail(z: float) -> float:
    """The logarithm of the probability that a standard normal exceeds `z`."""
    beyond = log_gamma_tails(0.5, 0.5 * z * z)[1] - math.log(2.0)
    return beyond if z > 0.0 else math.log1p(-math.exp(beyond))


@routine
def log_mean_exp(weight: float, one: float, other: float) -> float:
    """log(weight e^one + (1 - weight) e^other)."""
    if min(one, other) > -0.5:
        return math.log1p(weight * math.expm1(one) + (1.0 - weight) * math.expm1(other))
    one = one + math.log(weight)
    other = other + math.log1p(-weight)
    high = max(one, other)
    return high + math.log1p(math.exp(min(one, other) - high)) if high > -math.inf else high
