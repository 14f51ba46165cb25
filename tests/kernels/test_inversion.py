"""The draws of the methods that fire in bulk follow the true laws."""

import numpy as np
import pytest
from kernel_calls import compiled
from scipy import stats
from theory import assert_counts, assert_law, assert_mean

from rxdsl.arrays import Array
from rxdsl.jit.simd import Packed
from rxdsl.jit.structs import Struct
from rxdsl.kernels.numerics import inversion
from rxdsl.kernels.numerics.bulk import LaneDraws, SingleDraws
from rxdsl.kernels.numerics.random import Random

KINDS = "poisson", "binomial", "normal", "gamma"


class Quantiles(Struct):
    chances: Array
    normals: Array
    counts: Array
    are_sure: Array
    summed: Array
    mean: float
    p: float


def invert(q, _):
    for i in range(len(q.chances)):
        u = q.chances[i]
        is_central = abs(u - 0.5) <= 0.5 - inversion.CENTRE
        q.normals[i] = inversion.central_quantile(u) if is_central else inversion.tail_quantile(u)
        count, is_sure = inversion.expanded(q.normals[i], q.mean, q.p)
        q.counts[i] = count
        q.are_sure[i] = is_sure
        q.summed[i] = inversion.summed(u, count, q.mean, q.p)


@pytest.fixture(scope="module")
def inverted():
    def quantiles(chances, mean=10.0, p=0.0):
        arrays = {name: np.empty(len(chances)) for name in ("normals", "counts", "are_sure", "summed")}
        return Quantiles(chances=chances, mean=float(mean), p=p, **arrays)

    call = compiled(invert, quantiles(np.ones(1)))

    def inverted(*arguments):
        made = quantiles(*arguments)
        call(made, 0)
        return made

    return inverted


def test_the_normal_quantile_is_within_its_stated_error(inverted):
    chances = np.r_[np.geomspace(2.0**-53, 0.5, 5000), np.linspace(0.0005, 0.9995, 5000)]
    assert abs(inverted(chances).normals - stats.norm.ppf(chances)).max() < inversion.QUANTILE_ERROR


@pytest.mark.parametrize("p", [0.0, 0.02, 0.2, 0.35, 0.5])
@pytest.mark.parametrize("variance", [inversion.LEAST_VARIANCE, 7.3, 11, 40, 900, 10**5])
def test_a_sure_count_is_the_true_one_even_beside_a_step_of_the_law(inverted, variance, p):
    """The expansion is monotone, so it is right between two steps if it is never wrong just beside one."""
    n = np.ceil(variance / (p * (1 - p))) if p else 0
    law = stats.binom(n, p) if p else stats.poisson(variance)
    steps = law.cdf(np.arange(law.ppf(1e-15), law.isf(1e-7)))
    margins = np.minimum(np.diff(steps, prepend=0), np.diff(steps, append=1)) * 1e-4
    steps, margins = steps[margins > 1e-11 * steps], margins[margins > 1e-11 * steps]  # the rounding of a sum
    chances = np.r_[steps - margins, steps + margins, np.random.default_rng(1).random(2000)]
    found = inverted(chances, law.mean(), p)
    true = law.ppf(chances)
    assert (found.summed == true).all()
    assert (found.counts == true)[found.are_sure > 0].all()
    assert found.are_sure[-2000:].mean() > 0.97


class Draws(Struct):
    single: SingleDraws
    lanes: LaneDraws
    singles: Array
    vectors: Packed
    a: float
    b: float


def fill(draws, kind):
    for i in range(len(draws.singles)):
        if kind == 2:
            draws.singles[i] = draws.single.random.normal()
        else:
            draws.singles[i] = draws.single.binomial(draws.a, draws.b) if kind == 1 else draws.single.poisson(draws.a)
    for i in range(len(draws.vectors)):
        zero = draws.vectors[i]
        if kind == 0:
            draws.vectors[i] = draws.lanes.poisson(zero + draws.a)
        elif kind == 1:
            draws.vectors[i] = draws.lanes.binomial(zero + draws.a, zero + draws.b)
        elif kind == 2:
            draws.vectors[i] = draws.lanes.normal(zero == 0.0)
        else:
            draws.vectors[i] = draws.lanes.gamma(zero + draws.a, zero == 0.0)


@pytest.fixture(scope="module")
def draw():
    def draws(a=0.0, b=0.0, size=4):
        words = np.random.default_rng(1).integers(2**63, size=(9, 4), dtype=np.uint64)
        randoms = [Random(**dict(zip("abcd", row.tolist(), strict=True))) for row in words[:5]]
        streams = Packed.zeros(4, dtype=np.uint64)
        streams[:] = words[5:]
        lanes = LaneDraws(streams=streams, randoms=randoms[1:])
        arrays = {"singles": np.empty(size), "vectors": Packed.zeros(size // 4)}
        return Draws(single=SingleDraws(random=randoms[0]), lanes=lanes, a=float(a), b=float(b), **arrays)

    filler = compiled(fill, draws())

    def draw(kind, a=0.0, b=0.0, size=400_000):
        made = draws(a, b, size)
        filler(made, KINDS.index(kind))
        return made.singles, np.asarray(made.vectors).ravel()

    return draw


@pytest.mark.parametrize("mean", [0, 1e-4, 0.3, 5.99, 6, 17.5, 3000, 1e7])
def test_poisson(draw, mean):
    for values in draw("poisson", mean):
        assert_counts(values, stats.poisson(mean))


@pytest.mark.parametrize(
    ("n", "p"), [(0, 0.3), (7, 0), (7, 1), (1, 0.5), (23, 0.5), (25, 0.5), (400, 0.009), (10**9, 3e-9), (10**5, 0.99)]
)
def test_binomial(draw, n, p):
    for values in draw("binomial", n, p):
        assert_counts(values, stats.binom(n, p))


def test_huge_counts_have_their_mean_and_variance(draw):
    for values in draw("binomial", 10**13, 0.3, 40_000):
        assert_law((values - 3e12) / np.sqrt(2.1e12), stats.norm.cdf)


def test_normal_in_the_body_and_the_tail(draw):
    for values in draw("normal", size=2_000_000):
        assert_law(values, stats.norm.cdf)
        assert_mean(abs(values) > 3.7, 2 * stats.norm.sf(3.7))


@pytest.mark.parametrize("shape", [0.05, 0.36, 1, 2.5, 1e4])
def test_gamma(draw, shape):
    assert_law(draw("gamma", shape)[1], stats.gamma(shape).cdf)
