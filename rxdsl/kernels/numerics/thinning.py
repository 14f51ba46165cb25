"""Finds a stretch of time over which a rate has a useful upper bound.

The bounds come from interval arithmetic, so no pulse is too narrow. A stretch that holds a jump is
cut until the jump can cause at most about one rejection.
"""

import math

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold, routine
from rxdsl.kernels.core.formulas import Formulas
from rxdsl.kernels.core.status import RATE_LIMIT
from rxdsl.kernels.numerics.maths import INF, NAN
from rxdsl.kernels.numerics.random import Random

FAR = 1e100  # what has not happened by then never will
OVERLOOKED = 1e-6  # bounds are not tight, so a rate is taken for valid if at most this much of it can be negative


@routine
@cold
def stretch(formulas: Formulas, formula: int, x: Array, t: float, width: float, random: Random) -> tuple[float, float]:
    """A width, starting from a guess, and a bound that holds from `t` for that long.

    The width is infinite if the rate stays zero for good. The bound is NaN if the rate at `t` is invalid.
    """
    if t >= FAR:
        return INF, 0.0
    shortest = math.nextafter(t, INF) - t
    while width > 2.0 * shortest:
        low, high = formulas.bounds(formula, x, x, (t, t + width))
        if high == 0.0 and low == 0.0:
            return INF if formulas.bounds(formula, x, x, (t, FAR)) == (0.0, 0.0) else width, 0.0
        if (
            0.0 < high <= RATE_LIMIT
            and -low * width <= OVERLOOKED
            and (low >= 0.5 * high or (high - low) * width <= 1.0)
        ):
            return width, high
        width *= 0.25
    rate = formulas.value(formula, x, t, random)
    return shortest, rate if 0.0 <= rate <= RATE_LIMIT else NAN


@routine
def next_guess(width: float, bound: float) -> float:
    return min(width * (16.0 if bound * width < 0.01 else 2.0), FAR)
