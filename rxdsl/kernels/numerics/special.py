"""Special functions, as logarithms that keep their digits far in the tail."""

import math

from rxdsl.kernels.jit.compiler import cold, routine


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
