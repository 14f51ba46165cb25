"""Simulation-based calibration: for data drawn from the prior, the true values have uniform ranks in the posterior."""

import warnings

import numpy as np
from scipy import stats

import rxdsl

RANKS = 10
MODELS = {
    "births": "param k ~ gamma(shape=3, scale=2)\nspecies X\nmake: 0 -> X @ k\nobserve y ~ binomial(n=incidence(make), p=0.5)",
    "a hierarchy": """
        param m ~ uniform(low=1, high=3), mu ~ lognormal(mean=1 / m, sd=0.1), first ~ binomial(n=20, p=0.5)
        species X = first
        X -> 0 @ mu
        observe y ~ normal(mean=X, sd=1)""",
    "clocks on a network": """
        param beta ~ log_uniform(low=0.3, high=3), p ~ beta(a=8, b=2)
        species S = rest, I = 2, R
        S + I -> 2 I @ beta
        I -> R after gamma(mean=2, sd=1)
        network ring(12)
        observe y ~ poisson(mean=0.2 + p * (I + R))""",
}


def ranks(name, seed, warmup=200, thinning=10):
    """For each parameter, how many of some nearly independent draws lie below the truth. A tie is broken at random."""
    model = rxdsl.parse(MODELS[name])
    truth = model.run(4, 1, seed=seed)
    data = truth.to_pandas()[["time", "y"]][1:]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        draws = model.fit(data, (RANKS - 1) * thinning, 1, seed, warmup=warmup, particles=40, threads=1).draws[
            ::thinning
        ]
    random = np.random.default_rng(seed)
    true = truth.params.isel(run=0)
    return {
        one: (draws[one] < true[one].item()).sum() + random.integers((draws[one] == true[one].item()).sum() + 1)
        for one in draws
    }


def least_p(found):
    """Of the tests that the ranks of each parameter are uniform: by their counts, and by their spread."""
    tests = []
    for name in found[0]:
        own = np.array([one[name] for one in found])
        squares = (np.arange(RANKS) - (RANKS - 1) / 2) ** 2
        z = (squares[own].mean() - squares.mean()) / squares.std() * np.sqrt(len(own))
        tests += [stats.chisquare(np.bincount(own, minlength=RANKS)).pvalue, 2 * stats.norm.sf(abs(z))]
    return min(tests)
