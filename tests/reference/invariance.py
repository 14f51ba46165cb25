"""Holds a generated model to itself, asked in other ways. This needs no oracle."""

import functools
import random
import warnings

import numpy as np

from reference import edits
from reference.comparison import IN_BULK, Leg, assert_same_law, by_method, model_of, recorded_in, space_of, table_of
from reference.simulator import MOST_CHANGES, TooLongError


def check_law(case, stream, goes_on):
    """It survives all edits together, and pauses at which the model is edited."""
    plain = functools.cache(functools.partial(by_method, case, model_of(case), "auto"))
    paused = edits.edited(case, edits.AT_A_PAUSE, stream)
    other = edits.renamed(paused, stream)
    edited = functools.partial(by_method, other, model_of(other), "auto")
    assert_same_law(plain, edited, f"an edit changes the law of\n{case}\nto that of\n{other}")
    if goes_on:
        later = [edits.with_shuffled_tables(case, stream), paused, edits.with_shuffled_tables(paused, stream)]
        in_legs = functools.partial(by_method, case, None, "auto", later_cases=stream.choice([later, [paused] * 3]))
        assert_same_law(plain, in_legs, f"an edit at a pause changes the law of\n{case}\nwith\n{paused}")


def samples_of(case, method, runs=6, **arguments):
    model = model_of(case)
    how = {"times": case.times, "start": case.start, "record": recorded_in(model), "threads": 1, "seed": 5}
    how |= {"runs": runs, "method": method, "max_events": 20 * MOST_CHANGES} | IN_BULK.get(method, {})
    result = model.run(**how | table_of(case, runs) | space_of(case.place) | arguments)
    return Leg(case, model, result, 0).samples()


def check_bits(case, method):
    """A run depends on no name, and on neither the other runs, the threads, the samples nor the end time."""
    plain = samples_of(case, method)
    between = np.union1d(case.times, np.linspace(case.times[0], case.times[-1], 12))
    ways = {
        "other names": (samples_of(edits.renamed(case, None), method), slice(None)),
        "more runs and threads": (samples_of(case, method, runs=9, threads=2), slice(None)),
        "a later end": (samples_of(case, method, until=case.times[-1] + 0.7), slice(None)),
        "more samples": (samples_of(case, method, times=between), np.searchsorted(between, case.times)),
    }
    for way, (samples, columns) in ways.items():
        for name in plain.keys() - {"new", "noisy"} if way == "more samples" else plain:  # those two count samples
            is_same = np.allclose if name == "y" else np.array_equal  # a crossing may move by the last digit
            assert is_same(plain[name], samples[name][:6, columns]), f"{way}: `{name}` by {method} in\n{case}"


def check(case, seed, methods=("auto",), goes_on=True):
    """Returns False if the model keeps firing."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            check_law(case, random.Random(seed), goes_on)
        except TooLongError:
            return False
        for method in methods:
            check_bits(case, method)
    return True
