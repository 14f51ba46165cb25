"""The language's functions, for vectors and for single numbers.

`exp` and `log` are polynomials, good to about one unit in the last place, because a call to libm
would serve one lane at a time. Nothing is fused or reordered, so results do not depend on the processor.
"""

import numpy as np

from rxdsl.jit import simd
from rxdsl.jit.compiler import routine
from rxdsl.jit.simd import Lanes, as_bits, as_float, lane_bits, libm_fmod, libm_pow

ceil = simd.ceil
cos = simd.cos
fabs = simd.fabs
floor = simd.floor
log10 = simd.log10
sin = simd.sin
sqrt = simd.sqrt
where = simd.where

INF = float("inf")
NAN = float("nan")
LN2_HIGH = 0.6931471803691238  # whole multiples of this are exact
LN2_LOW = 1.9082149292705877e-10
ONE = np.uint64(0x3FF << 52)
MANTISSA = np.uint64((1 << 52) - 1)
TWO_TO_52 = np.uint64(0x433 << 52)
SQRT_HALF = np.uint64(0x3FE6A09E667F3BCD)
LARGEST_SMALL_POWER = 32.0


@routine
def split_octave(x: Lanes) -> tuple[Lanes, Lanes]:
    """(e, m) such that x = 2^e m with m within a factor sqrt(2) of 1. `x` is positive and not subnormal."""
    bits = as_bits(x) + (ONE - SQRT_HALF)
    return as_float((bits >> 52) | TWO_TO_52) - (2.0**52 + 1023.0), as_float((bits & MANTISSA) + SQRT_HALF)


@routine
def log_series(s: Lanes) -> Lanes:
    """log(m) / s - 2, where s = (m - 1) / (m + 1). The coefficients are a Chebyshev fit."""
    w = s * s
    w2 = w * w
    low = 0.666666666666667 + w * 0.39999999999899444 + w2 * (0.2857142862600327 + w * 0.22222211130259878)
    high = 0.18182889455674947 + w * 0.15331710618210773 + w2 * 0.14616585424888623
    return w * (low + w2 * w2 * high)


@routine
def log_of_octave(e: Lanes, m: Lanes) -> Lanes:
    """Of 2^e m, from `split_octave`."""
    f = m - 1.0
    s = f / (m + 1.0)
    return e * LN2_HIGH + (f - (s * (f - log_series(s)) - e * LN2_LOW))


@routine
def log(x: Lanes) -> Lanes:
    tiny = x < 2.0**-1022
    e, m = split_octave(where(tiny, x * 2.0**54, x))
    value = log_of_octave(where(tiny, e - 54.0, e), m)
    return where(x > 0.0, where(x < INF, value, x), where(x == 0.0, -INF, NAN))


@routine
def _two_to(n: Lanes) -> Lanes:
    return as_float(as_bits(n + (2.0**52 + 1023.0)) << 52)


@routine
def exp(x: Lanes) -> Lanes:
    """As 2^n exp(r) with a small r, without a branch."""
    x = where(x > 710.0, 710.0, where(x < -746.0, -746.0, x))
    n = floor(x * 1.4426950408889634 + 0.5)
    r = x - n * LN2_HIGH - n * LN2_LOW
    w = r * r
    # A Chebyshev fit to (exp(r) - 1 - r) / w, in its even and odd parts.
    even = 0.0013888888917375846 + w * (2.480152104427419e-05 + w * 2.762020804486119e-07)
    odd = 0.00019841269863867344 + w * (2.755726739413311e-06 + w * 2.510083982963181e-08)
    even = 0.5000000000000001 + w * (0.0416666666666238 + w * even)
    odd = 0.16666666666666669 + w * (0.00833333333332984 + w * odd)
    half = floor(n * 0.5)  # 2^n itself may be out of range
    return (1.0 + (r + w * (even + r * odd))) * _two_to(half) * _two_to(n - half)


@routine
def tanh(x: Lanes) -> Lanes:
    w = x * x
    series = x - x * w * (1 / 3 - w * (2 / 15 - w * (17 / 315 - w * (62 / 2835))))
    decay = exp(fabs(x) * -2.0)
    size = (1.0 - decay) / (1.0 + decay)
    return where(w < 0.002, series, where(x < 0.0, -size, size))


@routine
def atan(x: Lanes) -> Lanes:
    """Three halvings of the angle bring it below 0.2, where the series is short."""
    y = where(x > 1e150, 1e150, where(x < -1e150, -1e150, x))
    for _ in range(3):
        y = y / (1.0 + sqrt(1.0 + y * y))
    w = y * y
    series = w * 0.0
    for odd in range(23, 0, -2):
        series = 1.0 / odd - w * series
    return 8.0 * y * series


@routine
def tan(x: Lanes) -> Lanes:
    return sin(x) / cos(x)


@routine
def minimum(a: Lanes, b: Lanes) -> Lanes:
    """NaN if either is."""
    return where((a < b) | (a != a), a, b)


@routine
def maximum(a: Lanes, b: Lanes) -> Lanes:
    """NaN if either is."""
    return where((a > b) | (a != a), a, b)


@routine
def mod(a: Lanes, b: Lanes) -> Lanes:
    """With the sign of `b`, as Python's `%`."""
    rest = libm_fmod(a, b)
    is_opposite = ((rest < 0.0) & (b > 0.0)) | ((rest > 0.0) & (b < 0.0))
    return where(is_opposite, rest + b, rest + 0.0)


@routine
def _is_small_power(n: Lanes) -> Lanes:
    return (floor(n) == n) & (n >= 0.0) & (n <= LARGEST_SMALL_POWER)


@routine
def _by_squaring(x: Lanes, n: Lanes) -> Lanes:
    bits = as_bits(n + 2.0**52) & MANTISSA
    result = where((bits & 1) != 0, x, 1.0)
    while lane_bits(bits > 1):
        x = x * x
        bits = bits >> 1
        result = where((bits & 1) != 0, result * x, result)
    return result


@routine
def power(x: Lanes, n: Lanes) -> Lanes:
    """Exact where the result is representable, as in `floor(9^0.5)`."""
    small = _is_small_power(n)
    result = _by_squaring(x, where(small, n, 0.0))
    if lane_bits(~small):
        return where(small, result, libm_pow(x, n))
    return result


@routine
def quick_power(x: Lanes, n: Lanes) -> Lanes:
    """Its last digit may be wrong, but it needs no call for each lane."""
    is_plain = (x > 0.0) & (fabs(n) < INF)
    result = exp(n * log(x))
    return where(is_plain, result, libm_pow(x, n)) if lane_bits(~is_plain) else result


@routine
def hill(x: Lanes, k: Lanes, n: Lanes) -> Lanes:
    """x^n / (k^n + x^n), in a form that cannot overflow."""
    small = _is_small_power(n)
    ratio = k / x
    odds = _by_squaring(ratio, where(small, n, 0.0))
    if lane_bits(~small):
        has_logarithm = (ratio >= 0.0) & (fabs(n) < INF)
        odds = where(small, odds, exp(n * log(ratio)))
        if lane_bits(~(small | has_logarithm)):
            odds = where(small | has_logarithm, odds, libm_pow(ratio, n))
    return 1.0 / (1.0 + odds)


@routine
def ways(count: Lanes, picked: float) -> Lanes:
    """The number of ways to pick `picked` of `count` individuals."""
    result = count
    for taken in range(1, int(picked)):
        result = result * maximum(count - taken, 0.0) / (taken + 1)
    return result
