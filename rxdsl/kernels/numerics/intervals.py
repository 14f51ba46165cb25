"""Interval arithmetic: bounds on an expression from bounds on its operands.

The bounds hold for the floating-point value that `maths` computes, whether or not the expression is
monotone. An interval with a NaN says that the value may be infinite or NaN.
"""

import math

from rxdsl.jit.compiler import routine
from rxdsl.kernels.numerics import maths
from rxdsl.kernels.numerics.maths import NAN, maximum, minimum

Interval = tuple[float, float]
SLACK = 1e-12  # covers the rounding of functions that are monotone only on paper


@routine
def _finite(low: float, high: float) -> Interval:
    return (low, high) if high - low < maths.INF else (NAN, NAN)


@routine
def _between(a: float, b: float) -> Interval:
    """From the values of a monotone function at the two ends."""
    low = minimum(a, b)
    high = maximum(a, b)
    return _finite(low - SLACK * abs(low), high + SLACK * abs(high))


@routine
def _around(a: float, b: float, c: float, d: float) -> Interval:
    return _finite(minimum(minimum(a, b), minimum(c, d)), maximum(maximum(a, b), maximum(c, d)))


@routine
def _verdict(surely: bool, surely_not: bool) -> Interval:
    return (1.0 if surely else 0.0), (0.0 if surely_not else 1.0)


@routine
def add(a: Interval, b: Interval) -> Interval:
    return _finite(a[0] + b[0], a[1] + b[1])


@routine
def neg(a: Interval) -> Interval:
    return -a[1], -a[0]


@routine
def mul(a: Interval, b: Interval) -> Interval:
    return _around(a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1])


@routine
def div(a: Interval, b: Interval) -> Interval:
    if b[0] <= 0.0 <= b[1]:
        return NAN, NAN
    return _around(a[0] / b[0], a[0] / b[1], a[1] / b[0], a[1] / b[1])


@routine
def fabs(a: Interval) -> Interval:
    return maximum(maximum(a[0], -a[1]), 0.0), maximum(-a[0], a[1])


@routine
def power(a: Interval, n: Interval) -> Interval:
    if not a[0] >= 0.0:
        if not (n[0] == n[1] and n[0] == maths.floor(n[0]) and (n[0] >= 0.0 or a[1] < 0.0)):
            return NAN, NAN
        if maths.mod(n[0], 2.0) == 0.0:
            a = fabs(a)
    low, high = _around(a[0] ** n[0], a[0] ** n[1], a[1] ** n[0], a[1] ** n[1])
    return _between(low, high)


@routine
def hill(x: Interval, k: Interval, n: Interval) -> Interval:
    if not (x[0] >= 0.0 and k[0] > 0.0):
        return NAN, NAN
    least = k[0] / x[1]
    most = k[1] / x[0]
    low, high = _around(
        1.0 / (1.0 + least ** n[0]), 1.0 / (1.0 + least ** n[1]), 1.0 / (1.0 + most ** n[0]), 1.0 / (1.0 + most ** n[1])
    )
    return _between(low, high)


@routine
def exp(a: Interval) -> Interval:
    return _between(maths.exp(a[0]), maths.exp(a[1]))


@routine
def log(a: Interval) -> Interval:
    return _between(maths.log(a[0]), maths.log(a[1]))


@routine
def log10(a: Interval) -> Interval:
    return _between(maths.log10(a[0]), maths.log10(a[1]))


@routine
def sqrt(a: Interval) -> Interval:
    return _finite(maths.sqrt(a[0]), maths.sqrt(a[1]))


@routine
def tanh(a: Interval) -> Interval:
    return _between(maths.tanh(a[0]), maths.tanh(a[1]))


@routine
def atan(a: Interval) -> Interval:
    return _between(maths.atan(a[0]), maths.atan(a[1]))


@routine
def _reaches(a: Interval, phase: float) -> bool:
    """Whether `a` may contain `phase` plus a whole number of turns."""
    margin = 1e-9 + SLACK * (abs(a[0]) + abs(a[1]))
    return maths.floor((a[1] + margin - phase) / math.tau) >= (a[0] - margin - phase) / math.tau


@routine
def _wave(a: Interval, first: float, last: float, crest: float) -> Interval:
    low, high = _between(first, last)
    return (
        -1.0 if _reaches(a, crest + math.pi) else maximum(low, -1.0),
        1.0 if _reaches(a, crest) else minimum(high, 1.0),
    )


@routine
def sin(a: Interval) -> Interval:
    return _wave(a, maths.sin(a[0]), maths.sin(a[1]), math.pi / 2)


@routine
def cos(a: Interval) -> Interval:
    return _wave(a, maths.cos(a[0]), maths.cos(a[1]), 0.0)


@routine
def tan(a: Interval) -> Interval:
    return div(sin(a), cos(a))


@routine
def floor(a: Interval) -> Interval:
    return maths.floor(a[0]), maths.floor(a[1])


@routine
def ceil(a: Interval) -> Interval:
    return maths.ceil(a[0]), maths.ceil(a[1])


@routine
def least(a: Interval, b: Interval) -> Interval:
    return minimum(a[0], b[0]), minimum(a[1], b[1])


@routine
def most(a: Interval, b: Interval) -> Interval:
    return maximum(a[0], b[0]), maximum(a[1], b[1])


@routine
def _quotient(a: float, b: float) -> float:
    """The whole number that goes with `maths.mod`. The floor of a / b may be the next one."""
    return maths.floor((a - maths.mod(a, b)) / b + 0.5)


@routine
def mod(a: Interval, b: Interval) -> Interval:
    """It is linear for as long as the quotient stays the same."""
    if not ((b[0] > 0.0 or b[1] < 0.0) and a[1] - a[0] < maths.INF):
        return NAN, NAN
    low, high = _around(_quotient(a[0], b[0]), _quotient(a[0], b[1]), _quotient(a[1], b[0]), _quotient(a[1], b[1]))
    if low == high and abs(low) < 2.0**50:
        return _around(maths.mod(a[0], b[0]), maths.mod(a[0], b[1]), maths.mod(a[1], b[0]), maths.mod(a[1], b[1]))
    return _finite(minimum(b[0], 0.0), maximum(b[1], 0.0))


@routine
def ways(count: Interval, picked: Interval) -> Interval:
    return _finite(maths.ways(count[0], picked[0]), maths.ways(count[1], picked[0]))


@routine
def lt(a: Interval, b: Interval) -> Interval:
    return _verdict(a[1] < b[0], a[0] >= b[1])


@routine
def le(a: Interval, b: Interval) -> Interval:
    return _verdict(a[1] <= b[0], a[0] > b[1])


@routine
def eq(a: Interval, b: Interval) -> Interval:
    return _verdict(a[0] == b[1] and a[1] == b[0], a[1] < b[0] or b[1] < a[0])


@routine
def negate(a: Interval) -> Interval:
    return eq(a, (0.0, 0.0))


@routine
def ne(a: Interval, b: Interval) -> Interval:
    return negate(eq(a, b))


@routine
def both(a: Interval, b: Interval) -> Interval:
    return negate(most(negate(a), negate(b)))


@routine
def either(a: Interval, b: Interval) -> Interval:
    return negate(least(negate(a), negate(b)))


@routine
def where(condition: Interval, yes: Interval, no: Interval) -> Interval:
    fails = negate(condition)
    if fails[1] == 0.0:
        return yes
    if fails[0] == 1.0:
        return no
    return minimum(yes[0], no[0]), maximum(yes[1], no[1])
