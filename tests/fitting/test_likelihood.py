"""The particle filter against exact likelihoods. tests/reference tries it in every space."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from theory import assert_mean

import rxdsl
from rxdsl.errors import DataNotice

BIRTHS = (
    "param k ~ gamma(shape=2, scale=5)\nspecies X\nmake: 0 -> X @ k\nobserve y ~ binomial(n=incidence(make), p=0.5)"
)
DATA = pd.DataFrame({"time": [1, 2, 2.5, 4], "y": [3, 5, np.nan, 4]})


def exact(k):
    return stats.poisson.logpmf([3, 5, 4], k / 2 * np.array([1, 1, 1.5])).sum()


@pytest.mark.parametrize("method", ["direct", "rssa", "tau-leap"])
def test_the_estimate_is_unbiased_even_with_few_particles(method):
    likelihood = rxdsl.parse(BIRTHS).likelihood(DATA, particles=3, threads=1, method=method)
    for k in 4, 9:
        assert_mean([math.exp(likelihood({"k": k}, seed) - exact(k)) for seed in range(700)], 1)


def test_an_estimate_depends_on_neither_the_threads_nor_the_calls_before(monkeypatch):
    monkeypatch.setattr("rxdsl.inference.likelihoods.particles.WORTH_THREADS", 0)
    text = "param k = 1, first = 1\nspecies S = rest, I = first\nS[i] + I[j] -> I[i] + I[j] @ k / degree(i)\n"
    model = rxdsl.parse(text + "network star(6)\nobserve y ~ poisson(mean=I)")
    calls = [{"k": 1}, {"k": 5}, {"k": 5, "first": 3}, {"k": 0.1}, {}]
    reused = model.likelihood(DATA, particles=99, threads=2)
    assert [reused(one, 4) for one in calls] == [model.likelihood(DATA, 99, 1)(one, 4) for one in calls]


def test_particles_get_more_room(monkeypatch):
    model = rxdsl.parse("species X, Y\n0 -> X @ 1500\nX -> Y after fixed(1.5)\nobserve y ~ poisson(mean=1 + Y / 1000)")
    roomy = model.likelihood(DATA, particles=4)(seed=1)
    monkeypatch.setattr("rxdsl.runtime.states.buffers.FIRST_ROOM", 64)
    assert model.likelihood(DATA, particles=4)(seed=1) == roomy > -math.inf


def test_the_mean_field_needs_no_particles():
    model = rxdsl.parse(BIRTHS.replace("binomial(n=incidence(make), p=0.5)", "poisson(mean=incidence(make) / 2)"))
    assert model.likelihood(DATA, method="ode")({"k": 7}) == pytest.approx(exact(7))


def test_dates_and_families(tmp_path):
    text = 'index g = ["a", "b"]\nspecies X\nmake: 0 -> X @ 1\nobserve y[g] ~ poisson(mean=incidence(make) + t)'
    (tmp_path / "d.csv").write_text('Date;y[a];"y[""b""]"\n22.01.1978;1;NA\n29.01.1978;;3\n')
    with pytest.warns(DataNotice, match="days from 1978-01-15"):
        likelihood = rxdsl.parse(text).likelihood(tmp_path / "d.csv", method="ode")
    assert likelihood() == pytest.approx(stats.poisson.logpmf([1, 3], [14, 21]).sum())
    weekly = rxdsl.parse(text).likelihood(tmp_path / "d.csv", method="ode", origin="1978-01-08", unit="weeks")
    assert weekly() == pytest.approx(stats.poisson.logpmf([1, 3], [4, 4]).sum())


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("time,yy\n1,2", '"y": "yy"'),
        ("time,X\n1,2", "column `X`, which cannot be fitted"),
        ("when,y\n1,2", "no column `time`"),
        ("1,2\n2,3", "no header"),
        ("time,y\n1,2\n3,1\n2,2", "d.csv:4(.|\n)*does not come after|does not come after(.|\n)*d.csv:4"),
        ("time,y\n-1,2", "before the start"),
        ("time,y\n1,2\n2,2.5", "2.5 here, but its `binomial` gives only whole"),
        ("time,y\n1,-999\n2,2", "nothing below 0"),
        ("time,y\n1,2\n2,<5", "not a number"),
        ("time,y\n1,\n2,", "empty"),
    ],
)
def test_bad_data(rows, words, tmp_path):
    (tmp_path / "d.csv").write_text(rows)
    with pytest.raises(rxdsl.DataError, match=words):
        rxdsl.parse(BIRTHS).likelihood(tmp_path / "d.csv")


def test_dates_as_a_spreadsheet_numbers_them_are_no_times(tmp_path):
    (tmp_path / "d.csv").write_text("Date,y\n45320,1\n45327,2\n")
    with pytest.raises(rxdsl.DataError, match="spreadsheet's number for a date"):
        rxdsl.parse("species X\nobserve y ~ poisson(mean=1)").likelihood(tmp_path / "d.csv")


def test_bad_calls():
    likelihood = rxdsl.parse(BIRTHS).likelihood(DATA, particles=5)
    for values, words in (
        ({}, "needs a value for `k`"),
        ({"k": 1, "q": 1}, "no parameter `q`"),
        ({"k": -1}, "rate constant"),
    ):
        with pytest.raises(rxdsl.Error, match=words):
            likelihood(values)
    assert likelihood({"k": 0}) == -math.inf < likelihood({"k": 9}, seed=1)
    with pytest.raises(rxdsl.ModelError, match="no observable with `~`"):
        rxdsl.parse("species y").likelihood(DATA)
