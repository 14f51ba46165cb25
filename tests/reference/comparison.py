"""Holds every exact method that accepts a model to the reference simulator, and to the other methods.

Each side gives *features*: a value for each run, such as a count at a sample or the rule of the third firing.
One that differs with p < SUSPECT is tested again on new and larger samples, where p < LEAST_P fails.
"""

import copy
import functools
import random
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

import rxdsl
from reference.network import Contacts, Network
from reference.patches import Patches
from reference.simulator import MOST_CHANGES, Simulation, TooLongError
from rxdsl.methods import METHODS
from rxdsl.runtime import repeats

SUSPECT = 1e-4
LEAST_P = 1e-6
REFERENCE_RUNS = 150
METHOD_RUNS = 2000
SECOND_LOOK = 8  # times as many runs
FIRINGS_COMPARED = 12
SPACES = {"population": Patches, "patches": Patches, "network": Network, "contacts": Contacts}


def features(samples, detail, log, has_places):
    """`samples` maps names to [run, time], and `detail` is [run, place] at the end."""
    runs = len(detail)
    found = {f"{name} at sample {i}": column for name, values in samples.items() for i, column in enumerate(values.T)}
    found["all counts"] = hashed(np.hstack(list(samples.values())))
    for rule, firings in log.groupby("rule", observed=True):
        found[f"firings of {rule}"] = np.bincount(firings["run"], minlength=runs)
    time = log["time"].to_numpy(float)
    columns = {
        "time": np.where(time == time.round(2), time, -1 - np.floor(2 * time)),  # a decimal, or its half unit
        "tie": time == np.roll(time, 1),
        "rule": pd.util.hash_array(log["rule"].to_numpy(object)) >> 12,
    }
    if has_places:
        found |= {f"final place {i}": column for i, column in enumerate(detail.T)}
        node, partner = (log[title].astype(float).fillna(-1).to_numpy() for title in ("node", "partner"))
        columns["place"] = 10 * node + partner
    ranks = log.groupby("run").cumcount().to_numpy()
    columns["tie"] &= ranks > 0
    for rank in range(FIRINGS_COMPARED):
        for title, column in columns.items():
            found[f"{title} of firing {rank}"] = values = np.full(runs, -99.0)
            values[log["run"].to_numpy(int)[ranks == rank]] = column[ranks == rank]
    return found


def hashed(table):
    return table.round(9) @ np.sqrt(np.arange(2, table.shape[1] + 2) + 0.1)


def model_of(case, more=""):
    with tempfile.TemporaryDirectory() as folder:
        rows = (",".join(map(str, row)) for row in case.place.movements)
        Path(folder, "movements.csv").write_text("\n".join(["time,origin,destination,number", *rows]))
        Path(folder, "model.rxn").write_text(f"{case.text}\n{more}")
        return rxdsl.load(Path(folder, "model.rxn"))


def by_reference(case, seed, scale):
    definition = model_of(case)._definition
    make_space = functools.partial(SPACES[case.place.kind], case.place)
    stream = random.Random(seed)
    runs = [
        Simulation(definition, make_space, stream, case.start, case.times).run() for _ in range(scale * REFERENCE_RUNS)
    ]
    names = runs[0].samples[0]
    samples = {name: np.array([[sample[name] for sample in run.samples] for run in runs], float) for name in names}
    rows = [(number, *entry) for number, run in enumerate(runs) for entry in run.log]
    log = pd.DataFrame(rows, columns=["run", "time", "rule", "node", "partner"])
    return features(samples, np.array([run.space.detail() for run in runs]), log, case.place.kind != "population")


def space_of(place):
    """The argument of `run` that puts a model in a place."""
    if place.kind == "population":
        return {}
    nodes = pd.DataFrame({"id": range(place.size), **place.columns})
    rows = pd.DataFrame(place.rows).rename(columns={"tail": "source", "head": "target"})
    layers = {"layer": "layer"} if place.rows[0].layer else {}
    if place.kind == "contacts":
        how = layers | {
            "origin": 0,
            "loop": place.loop,
            "offset": place.offset,
            "directed": place.directed,
            "nodes": nodes,
        }
        return {"contacts": rxdsl.read_contacts(rows, "i j weight start end layer", period=place.period, **how)}
    rows = rows[["source", "target", "weight", *layers]]
    return {place.kind: rxdsl.read_network(rows, directed=place.directed, nodes=nodes, **layers)}


def in_legs(model, times, start, seed, max_events, **how):
    """Yields results that add up to one run. The first is cut short, perhaps in the middle of an instant."""
    with warnings.catch_warnings(action="ignore"):
        cut = model.run(times=times[:1], start=start, seed=seed, keep_state=True, max_events=2, **how)
    yield cut, False
    state = cut.state
    how = {name: value for name, value in how.items() if name not in ("network", "contacts", "patches")}
    for leg in times[:1], times[1:3], times[3:]:
        result = model.run(times=leg, resume=state, seed=seed, keep_state=True, max_events=max_events, **how)
        state = result.state
        yield result, True


def by_method(case, model, method, seed, scale, goes_on=False):
    space = space_of(case.place)
    names = [*model._definition.species, *model._definition.parameters]
    runs = scale * METHOD_RUNS // (8 if method == "nmga-exact" else 1)  # it is slow
    how = {"times": case.times, "start": case.start, "record": names, "events": True, "per_node": bool(space)}
    how |= {"runs": runs, "seed": seed, "method": method, "threads": 1, "max_events": MOST_CHANGES, **space}
    try:
        legs = list(in_legs(model, **how)) if goes_on else [(model.run(**how), True)]
    except rxdsl.SimulationError as error:
        if "setting each other off" in str(error):
            raise TooLongError from None
        raise
    whole = [result for result, is_whole in legs if is_whole]
    if any(result.capped.any() for result in whole):
        raise TooLongError
    detail = np.zeros((runs, 0))
    if space:
        places = [whole[-1].final_per_node[name] for name in (*model.species, *model._definition.patch_variables)]
        detail = np.hstack([values.sortby(values.dims[1]).values[:, : case.place.size] for values in places])
    samples = {name: np.hstack([result[name].values for result in whole]) for name in names}
    log = pd.concat([result.events for result, _ in legs]).sort_values("run", kind="stable")
    return features(samples, detail, log, bool(space))


def check_filter(case, seed=1, scale=1):
    """The likelihood of some data is the mean, over plain runs, of the probability that each gives that data."""
    model = model_of(case, "observe expected = 0.5 + A + 2 * B + incidence(r1)\nobserve seen ~ poisson(mean=expected)")
    how = {"start": case.start, "params": {"k": 1}, "threads": 1, **space_of(case.place)}
    times = sorted({case.start, *case.times})
    runs = model.run(times=times, runs=scale * 4 * METHOD_RUNS, seed=seed, record=["expected", "seen"], **how)
    seen = runs["seen"].values[0]
    plain = stats.poisson.pmf(seen, runs["expected"].values).prod(axis=1)
    likelihood = model.likelihood(pd.DataFrame({"time": times, "seen": seen}), particles=50, **how)
    filtered = np.exp([likelihood(seed=seed + 2 * one) for one in range(scale * 60)])
    gap = abs(filtered.mean() - plain.mean()) - 1e-9 * plain.mean()
    if gap > 4 * np.hypot(stats.sem(filtered), stats.sem(plain)):
        assert scale == 1, f"the filter gives {filtered.mean()}, and plain runs {plain.mean()}, on\n{case}"
        check_filter(case, 2, SECOND_LOOK)


def check_repeats(case, methods):
    """A machine that is kept from a call with other numbers gives the very runs of a new one."""
    model = model_of(case)
    how = {"times": case.times, "start": case.start, "runs": 5, "threads": 1, "max_events": 20 * MOST_CHANGES}
    how |= space_of(case.place)
    with mock.patch.multiple(repeats, SHORT=60, PATIENCE=60):
        for method in METHODS.keys() & methods:
            model.run(seed=1, method=method, params={"k": 2, "d": 0.5, "due": 0.25}, **how)
            model.run(seed=2, method=method, params={"k": 2, "d": 0.1, "due": 1}, **how)
            again = {"seed": 3, "method": method, "params": {"k": 1, "d": 0.3, "due": 0.5}, **how}
            kept, new = model.run(**again), copy.copy(model).run(**again)
            is_same = kept.to_xarray().equals(new.to_xarray()) and kept.stop_time.equals(new.stop_time)
            assert is_same, f"a kept machine of {method} differs on\n{case}"


def p_value(one, other):
    """Of a chi-squared test that two samples have one law. Rare values are pooled with their neighbours."""
    values, codes = np.unique(np.r_[one, other].astype(float).round(9), return_inverse=True)
    table = np.array([np.bincount(part, minlength=len(values)) for part in np.split(codes, [len(one)])])
    least = 6 * len(codes) / min(len(one), len(other))
    is_common = table.sum(axis=0) >= least
    rare = table[:, ~is_common]
    groups = (rare.sum(axis=0).cumsum() // least).clip(max=max(rare.sum() // least - 1, 0))
    pooled = [rare[:, groups == group].sum(axis=1) for group in np.unique(groups)]
    table = np.array([*table[:, is_common].T, *pooled]).T
    if table.shape[1] < 2:
        return 1.0
    if table.sum(axis=0).min() < least:  # too few for the approximation, so this cell gets an exact test
        few = table[:, table.sum(axis=0).argmin()]
        exact = stats.binom(few.sum(), len(one) / len(codes))
        p_few = 2 * min(exact.cdf(few[0]), exact.sf(few[0] - 1))
        return min(p_few, chi_squared(np.delete(table, table.sum(axis=0).argmin(), axis=1)))
    return chi_squared(table)


def chi_squared(table):
    if table.shape[1] < 2 or not table.sum(axis=1).all():
        return 1.0
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    return stats.distributions.chi2._sf(((table - expected) ** 2 / expected).sum(), table.shape[1] - 1)


def differences(one, other, level, titles=None):
    """A feature that one side lacks is a rule that never fired there."""
    found = {}
    for title in titles or one | other:
        pair = [side.get(title, np.zeros(len(side["all counts"]))) for side in (one, other)]
        if (p := p_value(*pair)) < level:
            found[title] = (
                p,
                *(pd.Series(values).value_counts(normalize=True).head(6).round(3).to_dict() for values in pair),
            )
    return found


def sides_of(case):
    """For each way to simulate a case, a function from a seed and a scale to features."""
    sides = {"reference": functools.partial(by_reference, case)}
    models = {"": model_of(case)}
    if case.nodes:
        models[" on a complete graph"] = model_of(case, f"network complete({case.nodes})")
    for where, model in models.items():
        for method in model.methods(**space_of(case.place)):
            if METHODS[method].is_exact(model._definition):
                sides[method + where] = functools.partial(by_method, case, model, method)
    sides["going on"] = functools.partial(by_method, case, models[""], "auto", goes_on=True)
    return {name: functools.cache(side) for name, side in sides.items()}


def check(case, skipped=()):
    """Returns the sides that were compared, which are none if the model keeps firing."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        sides = {name: side for name, side in sides_of(case).items() if not name.startswith(tuple(skipped))}
        methods = list(sides)[1:]
        pairs = [("reference", name) for name in methods] + [(methods[0], name) for name in methods[1:]]
        try:
            for one, other in pairs:
                if suspects := differences(sides[one](1, 1), sides[other](1, 1), SUSPECT):
                    found = differences(sides[one](2, SECOND_LOOK), sides[other](2, SECOND_LOOK), LEAST_P, suspects)
                    assert not found, f"{one} and {other} differ on\n{case}\n" + "\n".join(
                        map(str, [*found.items()][:5])
                    )
        except TooLongError:
            return []
        check_repeats(case, methods)
        if "going on" in sides:
            check_filter(case)
    return methods
