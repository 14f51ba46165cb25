"""Times that people type are decimals, and their sums must meet: 0.1 after 0.2 is the sample at 0.3."""

from rxdsl.jit.compiler import routine
from rxdsl.kernels.numerics.maths import floor

ROUNDING = 2.0**-50  # of the largest term: what a few operations may add to a sum


@routine
def nearest_decimal(value: float) -> float:
    """With nine places, or with four where a float has no room for nine."""
    scale = 1e9 if abs(value) < 1e5 else 1e4
    return floor(value * scale + 0.5) / scale


@routine
def decimal_sum(one: float, other: float) -> float:
    """The decimal that the sum was meant to be, if it is within rounding of one."""
    total = one + other
    decimal = nearest_decimal(total)
    tolerance = ROUNDING * max(abs(total), max(abs(one), abs(other)))
    return decimal if abs(decimal - total) <= tolerance < 1e-5 else total
