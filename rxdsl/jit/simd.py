"""Vectors of a few numbers, and operations that take a vector or a single number alike.

Code written with these operations is vectorised by construction, not at the discretion of LLVM's
loop vectoriser, and each lane gets the very bits that the same code gives a single number.
"""

from typing import Any

import numpy as np

from rxdsl.jit.compiler import Primitive
from rxdsl.jit.memory import allocate

WIDTH = 4
WIDE = 8  # which fills a register of AVX-512
Lanes = Any  # a vector or a single number


class Packed(np.ndarray[Any, Any]):
    """An array whose last axis is that of the lanes. A kernel sees an array of vectors."""

    @staticmethod
    def zeros(*shape: int, dtype: Any = float, width: int = WIDTH) -> "Packed":
        return allocate((*shape, width), dtype).view(Packed)


where = Primitive("where(condition, yes, no) is `yes if condition else no`, without a branch.")
as_float = Primitive("The same bits, as a float.")
as_bits = Primitive("The same bits, as an unsigned integer.")
as_int = Primitive("The same bits, as an integer.")
floor = Primitive("Rounds down.")
ceil = Primitive("Rounds up.")
sqrt = Primitive("The square root.")
fabs = Primitive("The absolute value.")
sin = Primitive("The sine, from libm.")
cos = Primitive("The cosine, from libm.")
log10 = Primitive("The decimal logarithm, from libm.")
libm_pow = Primitive("x^y, from libm.")
libm_fmod = Primitive("The exact remainder with the sign of the dividend, from libm.")
multiply_add = Primitive("x * y + z. Some processors fuse it, so use it only where the last digit cannot matter.")
lane_bits = Primitive("An integer whose bit `i` says whether a mask holds in lane `i`.")
lane_mask = Primitive("lane_mask(bits, vector) is the inverse of `lane_bits`, as wide as the vector.")
in_lane = Primitive("in_lane(vector, lane) is one number of a vector.")
trailing_zeros = Primitive("Of an integer that is not zero.")
