"""Binomial and Poisson counts by inversion, for vectors and for single numbers.

A count is nearly a polynomial in a normal quantile (the Cornish-Fisher expansion, used as in Giles 2016). Where that
polynomial is farther from a whole number than its error can be, its floor is the exact count. In the rare other cases
the probabilities are added up. A law is given by its `mean` and its chance `p`, up to 1/2; Poisson's has p = 0.
"""

import math

from rxdsl.jit.compiler import cold, routine
from rxdsl.jit.simd import Lanes, lane_bits, multiply_add
from rxdsl.kernels.core.status import COUNT_LIMIT
from rxdsl.kernels.numerics import maths
from rxdsl.kernels.numerics.maths import fabs, floor, sqrt, where
from rxdsl.kernels.numerics.special import log_poisson

LEAST_VARIANCE = 6.0  # for the expansion
MOST_ERROR = 0.006  # of the expansion, in units of (4 + w^6) / sd^3. The tests find 0.004 at worst
QUANTILE_ERROR = 5e-14
CENTRE = 0.00062  # `central_quantile` holds from this chance to its complement


@routine
def _cubic(z: Lanes, z2: Lanes, a: float, b: float, c: float, d: float) -> Lanes:
    return multiply_add(z2, multiply_add(z, d, c), multiply_add(z, b, a))


@routine
def central_quantile(u: Lanes) -> Lanes:
    """Of the standard normal law. The coefficients are a Chebyshev fit."""
    e, m = maths.split_octave(4.0 * u * (1.0 - u))
    z = -3.0 - maths.log_of_octave(e, m)
    z2 = z * z
    z4 = z2 * z2
    a = _cubic(z, z2, 2.2960351246249746, 0.3417169946534753, -0.008114948651946906, -0.0011825396095555252)
    b = _cubic(z, z2, 0.00027585836926656185, -1.7983737209000365e-05, -2.472046540879732e-06, 6.363752740240557e-07)
    c = _cubic(z, z2, -3.350217397049372e-08, -7.731599256510565e-09, 1.5714292482932174e-09, -4.451001468922606e-11)
    d = _cubic(z, z2, -2.4640005662215034e-11, 3.834530508315213e-12, 2.9980186936942643e-14, -7.774349408162338e-14)
    e = _cubic(z, z2, 6.908019126807574e-15, 6.825917472364821e-16, -1.1679057437491433e-16, 4.2578227637170873e-19)
    return multiply_add(u, 2.0, -1.0) * multiply_add(
        z4, multiply_add(z4, multiply_add(z4, multiply_add(z4, e, d), c), b), a
    )


@routine
@cold
def tail_quantile(u: float) -> float:
    """By Newton's method on the logarithm of the tail."""
    tail = min(u, 1.0 - u)
    w = math.sqrt(-2.0 * math.log(tail)) - 0.5
    for _ in range(4):
        beyond = 0.5 * math.erfc(w * math.sqrt(0.5))
        w += math.log(beyond / tail) * beyond * math.sqrt(math.tau) * math.exp(0.5 * w * w)
    return w if u > 0.5 else -w


@routine
def expanded(w: Lanes, mean: Lanes, p: Lanes) -> tuple[Lanes, Lanes]:
    """The count at a normal quantile, and whether it is sure."""
    q = 1.0 - p
    pq = p * q
    sd = sqrt(mean * q)
    inverse = 1.0 / sd
    w2 = w * w
    skew = multiply_add(q - p, multiply_add(w2, 1 / 6, -1 / 6), 0.5)
    third = w * multiply_add(pq, multiply_add(w2, -1 / 36, 7 / 36), multiply_add(w2, -1 / 72, -1 / 36))
    fourth = (q - p) * (2.0 + pq) * multiply_add(w2, multiply_add(w2, 3 / 1620, 7 / 1620), -16 / 1620)
    whole = floor(mean)
    rest = multiply_add(inverse, multiply_add(inverse, fourth, third), multiply_add(sd, w, mean - whole + skew))
    error = multiply_add(w2 * w2, w2, 4.0) * (MOST_ERROR * inverse) * (inverse * inverse) + QUANTILE_ERROR * sd
    is_sure = fabs(rest - floor(rest) - 0.5) < 0.5 - error
    return whole + floor(rest), is_sure | (mean > COUNT_LIMIT)


@routine
@cold
def summed(u: float, guess: float, mean: float, p: float) -> float:
    """The least count whose distribution function reaches `u`."""
    n = floor(mean / p + 0.5) if p > 0.0 else math.inf
    count = min(max(guess, 0.0), n)
    log_mass = log_poisson(count, mean)
    if p > 0.0:
        log_mass += log_poisson(n - count, n - mean) - log_poisson(n, n)
    mass = term = total = math.exp(log_mass)
    below = count
    while below > 0.0 and term > 1e-17 * total:
        term *= below * (1.0 - p) / (mean - (below - 1.0) * p)
        total += term
        below -= 1.0
    while count > 0.0 and total - mass >= u:
        total -= mass
        mass *= count * (1.0 - p) / (mean - (count - 1.0) * p)
        count -= 1.0
    while count < n and total < u and (mass > 1e-17 or count < mean):
        mass *= (mean - count * p) / ((count + 1.0) * (1.0 - p))
        total += mass
        count += 1.0
    return count


@routine
def counted_up(u: Lanes, mean: Lanes, p: Lanes) -> Lanes:
    """For small means: the probabilities are taken from `u`, from that of 0 upwards."""
    count = u * 0.0
    if not lane_bits(u > 1.0 - mean):  # the chance of 0 is at least that
        return count
    q = 1.0 - p
    p2 = p * p
    dose = multiply_add(p2 * p2, _cubic(p, p2, 1 / 5, 1 / 6, 1 / 7, 1 / 8), _cubic(p, p2, 1.0, 1 / 2, 1 / 3, 1 / 4))
    if lane_bits((p > 0.01) & (mean > 0.0)):  # or else that series is -log(q) / p
        dose = where(p > 0.01, maths.log(q) / (q - 1.0), dose)
    mass = maths.exp(-mean * dose)
    inverse = 1.0 / q
    u = u - mass
    taken = 0.0
    goes_on = u > 0.0
    while lane_bits(goes_on):
        count = where(goes_on, taken + 1.0, count)
        mass = mass * (multiply_add(p, -taken, mean) * (inverse * (1.0 / (taken + 1.0))))
        u = u - mass
        taken += 1.0
        goes_on = goes_on & (u > 0.0) & (mass > 1e-17)
    return where(count * p > mean, count - 1.0, count)
