"""How many of the firings of a leap have happened by a time within it.

The firings fall uniformly. The leap is halved again and again, and each half has random numbers that depend only on a
seed and on which half it is. So all questions about one leap get the answers of one history, in any order.
"""

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold, routine
from rxdsl.jit.simd import as_int
from rxdsl.kernels.numerics import draws
from rxdsl.kernels.numerics.random import Random

FEW = 32.0  # firings, which are placed one by one


@routine
@cold
def firings_before(fraction: float, firings: float, seed: int, key: Array, random: Random) -> float:
    """It seeds `random` anew."""
    if fraction >= 1.0:
        return firings
    before = 0.0
    random.seed(key, seed)
    while firings > FEW:
        early = draws.binomial(random, firings, 0.5)
        is_late = fraction >= 0.5
        before += early if is_late else 0.0
        firings = firings - early if is_late else early
        fraction = 2.0 * fraction - is_late
        random.seed(key, as_int(random.bits()) ^ int(is_late))
    for _ in range(int(firings)):
        before += random.uniform() < fraction
    return before
