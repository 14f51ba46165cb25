"""Exact answers, and comparisons with them. Seeds are fixed; a correct program fails one in 10^5."""

import collections

import numpy as np
import scipy.sparse.linalg
from scipy import stats

from rxdsl.planning import METHODS
from rxdsl.spaces.choice import SPACES


def methods_in(space):
    """The exact methods that are made for constant rates. Those made for clocks have tests of their own."""
    exact = (method for method in METHODS.values() if method.exact)
    return [method.name for method in exact if any(use.lowering is SPACES[space].rates for use in method.uses)]


def needed_options(method):
    return {"dt": 0.01} if method == "euler-multinomial" else None


EXACT = methods_in("population")
LEAST_P = 1e-5
MOST_Z = 4.5


def master_equation(initial, moves, time):
    """The probability of each state at `time`. `moves(state)` yields (rate, next state)."""
    states, index, entries = [initial], {initial: 0}, []
    for source, state in enumerate(states):
        for rate, target in moves(state):
            if rate > 0:
                if target not in index:
                    index[target] = len(states)
                    states.append(target)
                entries += [(rate, index[target], source), (-rate, source, source)]
    rates, rows, columns = zip(*entries, (0.0, 0, 0), strict=True)
    generator = scipy.sparse.csc_array((rates, (rows, columns)), shape=(len(states),) * 2)
    start = np.zeros(len(states))
    start[0] = 1
    return dict(zip(states, scipy.sparse.linalg.expm_multiply(generator * time, start), strict=True))


def assert_distribution(outcomes, probabilities):
    """A chi-squared test, with the rare outcomes pooled. An impossible outcome fails at once."""
    seen = collections.Counter(outcomes)
    total = seen.total()
    assert seen.keys() <= probabilities.keys(), f"impossible: {seen.keys() - probabilities.keys()}"
    common = [outcome for outcome, p in probabilities.items() if p * total >= 10]
    observed = [seen[outcome] for outcome in common]
    expected = [probabilities[outcome] * total for outcome in common]
    rare, expected_rare = total - sum(observed), max(total - sum(expected), 0.0)
    assert stats.poisson(expected_rare + 1e-3).sf(rare - 1) > LEAST_P, "too many rare outcomes"
    statistic = sum((o - e) ** 2 / e for o, e in zip(observed, expected, strict=True))
    assert stats.chi2(len(common)).sf(statistic) > LEAST_P, (statistic, len(common))


def assert_counts(values, law):
    """`law` is one of SciPy's discrete distributions."""
    support = np.arange(law.ppf(1e-13), law.isf(1e-13) + 1).astype(int)
    assert_distribution(np.ravel(values).tolist(), dict(zip(support.tolist(), law.pmf(support), strict=True)))


def assert_law(values, cdf):
    assert stats.kstest(np.ravel(values), cdf).pvalue > LEAST_P


def assert_mean(values, expected):
    values = np.ravel(values).astype(float)
    error = values.std() / np.sqrt(len(values))
    assert abs(values.mean() - expected) <= MOST_Z * error + 1e-9, (values.mean(), error, expected)


def final_states(result, names):
    return list(zip(*(result.final[name].values.tolist() for name in names), strict=True))


def node_states(result):
    """Per run, a string with the state of each node."""
    final = result.final_per_node
    letters = np.array(list(final))[np.argmax([final[name].values for name in final], axis=0)]
    return ["".join(row) for row in letters]


def changed(state, **letters):
    return "".join(letters.get(f"n{node}", letter) for node, letter in enumerate(state))
