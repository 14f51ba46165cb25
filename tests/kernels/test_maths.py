"""The kernels' functions against NumPy, in vectors and alone, and their bounds."""

import numpy as np
import pytest
from kernel_calls import compiled

from rxdsl.arrays import Array
from rxdsl.jit.simd import WIDTH, Packed
from rxdsl.jit.structs import Struct
from rxdsl.kernels.numerics import intervals, maths

SPECIAL = [0.0, 1.0, -1.0, 2.0, 0.5, 9.0, 1e-310, 1e308, np.inf, -np.inf, np.nan, 709.7, 710.0, -745.0, -800.0, 33.0]


class Table(Struct):
    x: Array
    n: Array
    out: Array


def tabulate(table, size):
    for i in range(size):
        x, n = table.x[i], table.n[i]
        table.out[i] = maths.exp(x)
        table.out[size + i] = maths.log(x)
        table.out[2 * size + i] = maths.tanh(x)
        table.out[3 * size + i] = maths.power(x, n)
        table.out[4 * size + i] = maths.hill(maths.fabs(x), 2.0, n)
        table.out[5 * size + i] = maths.maximum(x, n)


def test_functions_match_numpy_and_vectors_match_single_numbers():
    chance = np.random.default_rng(1)
    x = np.r_[np.repeat(SPECIAL, 16), chance.normal(size=20000) * 10 ** chance.uniform(-4, 2.5, 20000)]
    n = np.r_[np.tile(SPECIAL, 16), chance.choice([0, 1, 2, 3, 7, 32, 0.5, 2.5, -1], 20000)]
    alone = Table(x=x, n=n, out=np.empty((6, len(x))))
    compiled(tabulate, alone)(alone, len(x))
    packed = Table(
        x=Packed.zeros(len(x) // WIDTH), n=Packed.zeros(len(x) // WIDTH), out=Packed.zeros(6 * len(x) // WIDTH)
    )
    packed.x.flat, packed.n.flat = x, n
    compiled(tabulate, packed)(packed, len(x) // WIDTH)
    np.testing.assert_array_equal(np.asarray(packed.out).reshape(6, -1), alone.out)

    with np.errstate(all="ignore"):
        expected = [np.exp(x), np.log(x), np.tanh(x), x**n, 1 / (1 + (2 / abs(x)) ** n), np.maximum(x, n)]
    for got, wanted, tolerance in zip(alone.out, expected, [5e-16, 5e-16, 5e-15, 1e-14, 2e-13, 0], strict=True):
        plain = np.isfinite(n) | (tolerance != 2e-13)
        np.testing.assert_allclose(got[plain], wanted[plain], rtol=tolerance, atol=1e-307)
    assert alone.out[3][(x == 9) & (n == 0.5)] == 3


UNARY = {
    "exp": np.exp, "log": np.log, "log10": np.log10, "sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "tanh": np.tanh, "fabs": abs, "floor": np.floor, "ceil": np.ceil, "neg": np.negative, "negate": np.logical_not,
}  # fmt: skip
BINARY = {
    "add": np.add, "mul": np.multiply, "div": np.divide, "power": np.power, "least": np.minimum, "most": np.maximum,
    "mod": np.mod, "lt": np.less, "le": np.less_equal, "eq": np.equal,
    "ne": np.not_equal, "both": np.logical_and, "either": np.logical_or,
}  # fmt: skip
TERNARY = {"hill": lambda x, k, n: 1 / (1 + (k / x) ** n), "where": lambda c, a, b: np.where(c != 0, a, b)}


@pytest.mark.parametrize(("name", "function"), (UNARY | BINARY | TERNARY).items())
def test_bounds_enclose_every_value(name, function):
    bound, arity = getattr(intervals, name), 1 if name in UNARY else 2 if name in BINARY else 3

    def call(table, size):
        for i in range(size):
            a, b = (table.x[i], table.n[i]), (table.x[size + i], table.n[size + i])
            c = table.x[2 * size + i], table.n[2 * size + i]
            table.out[i], table.out[size + i] = (
                bound(a) if arity == 1 else bound(a, b) if arity == 2 else bound(a, b, c)
            )

    chance, size = np.random.default_rng(2), 3000
    low = chance.integers(-6, 12, (3, size)) / 2
    high = low + chance.choice([0, 0, 0.5, 1, 4], (3, size))
    table = Table(x=low, n=high, out=np.empty((2, size)))
    compiled(call, table)(table, size)
    least, most = table.out
    known = ~np.isnan(least + most)
    assert known.mean() > 0.3
    for _ in range(40):
        inside = low + (high - low) * chance.integers(0, 9, (3, size)) / 8
        with np.errstate(all="ignore"):
            value = function(*inside[:arity])
        assert ((least <= value) & (value <= most))[known].all()
