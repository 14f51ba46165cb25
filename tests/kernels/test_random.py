import numpy as np
import pytest
from kernel_calls import compiled
from scipy import stats
from theory import assert_counts, assert_law, assert_mean

from rxdsl.arrays import Array
from rxdsl.jit.structs import Struct
from rxdsl.kernels.numerics import draws
from rxdsl.kernels.numerics.random import TAIL, Random, key_for


class Sample(Struct):
    random: Random
    key: Array
    out: Array
    a: float
    b: float


def fill(sample, kind):
    random = sample.random
    random.seed(sample.key, 0)
    for i in range(len(sample.out)):
        if kind == 0:
            sample.out[i] = random.exponential()
        elif kind == 1:
            random.seed(sample.key, i)
            sample.out[i] = random.uniform()
        elif kind == 2:
            sample.out[i] = draws.geometric(random, sample.a)
        else:
            sample.out[i] = draws.poisson(random, sample.a) if kind == 3 else draws.binomial(random, sample.a, sample.b)


@pytest.fixture(scope="module")
def draw():
    def sample(a=0.0, b=0.0, size=1):
        return Sample(random=Random(), key=key_for(1), out=np.empty(size), a=a, b=b)

    filler = compiled(fill, sample())

    def draw(kind, a=0.0, b=0.0, size=400_000):
        made = sample(a, b, size)
        filler(made, ["exponential", "first", "geometric", "poisson", "binomial"].index(kind))
        return made.out

    return draw


def test_the_generator_is_xoshiro256_plus_plus():
    random = Random(a=1, b=2, c=3, d=4)
    step = compiled(lambda random, _: random.bits(), random)
    assert [step(random, 0) for _ in range(3)] == [41943041, 58720359, 3588806011781223]


def test_exponential_in_the_body_and_the_tail(draw):
    values = draw("exponential", size=4_000_000)
    assert_law(values, stats.expon.cdf)
    assert_mean(values > TAIL, np.exp(-TAIL))
    assert_law(values[values > TAIL] - TAIL, stats.expon.cdf)


def test_neighbouring_runs_start_independently(draw):
    first = draw("first")
    assert_law(first, stats.uniform.cdf)
    assert_mean((first[1:] - 0.5) * (first[:-1] - 0.5), 0)


@pytest.mark.parametrize("mean", [0.01, 3, 9.9, 10, 31, 1000])
def test_poisson_and_geometric(draw, mean):
    assert_counts(draw("poisson", mean), stats.poisson(mean))
    assert_counts(draw("geometric", mean), stats.geom(1 / (1 + mean), loc=-1))


@pytest.mark.parametrize(("n", "p"), [(1, 0.5), (19, 0.5), (20, 0.5), (60, 0.8), (10**6, 1e-6), (5000, 0.3)])
def test_binomial(draw, n, p):
    assert_counts(draw("binomial", n, p), stats.binom(n, p))


def test_huge_means_keep_their_law(draw):
    assert_law(draw("poisson", 1e14), stats.norm(1e14, 1e7).cdf)
    assert_law(draw("binomial", 4e14, 0.5), stats.norm(2e14, 1e7).cdf)


def test_edges_and_invalid_arguments(draw):
    edges = [("poisson", 0), ("geometric", 0), ("binomial", 5, 0), ("binomial", 5, 1), ("binomial", 0, 0.5)]
    assert [draw(*case, size=9).max() for case in edges] == [0, 0, 0, 5, 0]
    for case in ("poisson", -1), ("geometric", np.nan), ("binomial", 2.5, 0.5), ("binomial", 3, 1.1):
        assert np.isnan(draw(*case, size=1)).all()
