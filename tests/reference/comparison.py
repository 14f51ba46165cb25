"""Holds every exact method that accepts a model to the reference simulator, and to the other methods.

Each side gives *features*: a value for each run, such as a count at a sample or the rule of the third firing.
One that differs with p < SUSPECT is tested again on new and larger samples, where p < LEAST_P fails.
"""

import contextlib
import copy
import functools
import itertools
import random
import re
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

import rxdsl
from reference.generator import FILES, Case
from reference.network import Contacts, Network
from reference.patches import Patches
from reference.simulator import MOST_CHANGES, Simulation, TooLongError
from rxdsl.planning import METHODS
from rxdsl.runtime import runner

SUSPECT = 1e-4
LEAST_P = 1e-6
REFERENCE_RUNS = 150
METHOD_RUNS = 2000
SECOND_LOOK = 8  # times as many runs
FIRINGS_COMPARED = 12
SPACES = {"population": Patches, "patches": Patches, "network": Network, "contacts": Contacts}
# These keep no log. The error of such short steps is too small to see.
IN_BULK = {
    "forced leaps": {"method": "exact-leap", "options": {"force": True}},
    "short steps": {"method": "euler-multinomial", "options": {"dt": 0.001}},
    "short leaps": {"method": "tau-leap", "options": {"epsilon": 0.01}},
}


def features(samples, detail, log):
    """`samples` maps names to [run, time], and `detail` to [run, place] at the end."""
    samples = {
        name: np.floor(4 * values + 0.137) if name == "y" else values for name, values in sorted(samples.items())
    }
    runs = len(next(iter(samples.values())))
    found = {f"{name} at sample {i}": column for name, values in samples.items() for i, column in enumerate(values.T)}
    found["all counts"] = hashed(np.hstack([values for name, values in samples.items() if name != "u"]))
    found |= {f"last {name} in {i}": column for name, values in detail.items() for i, column in enumerate(values.T)}
    if log is None:
        return found
    for rule, firings in log.groupby("rule", observed=True):
        found[f"firings of {rule}"] = np.bincount(firings["run"], minlength=runs)
    time = log["time"].to_numpy(float)
    columns = {
        "time": np.where(time == time.round(2), time, -1 - np.floor(2 * time)),  # a decimal, or its half unit
        "tie": time == np.roll(time, 1),
        "rule": pd.util.hash_array(log["rule"].to_numpy(object)) >> 12,
    }
    if detail:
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
        movements = pd.DataFrame(case.place.movements, columns=["time", "origin", "destination", "number"])
        movements[["origin", "destination"]] = movements[["origin", "destination"]].map(case.place.label)
        shuffled(movements, case.place, keeps_rows=True).to_csv(Path(folder, "movements.csv"), index=False)
        for name, text in (FILES | {"model.rxn": f"{case.text}\n{more}"}).items():
            Path(folder, name).write_text(text, encoding="utf-8")
        return rxdsl.load(Path(folder, "model.rxn"))


def by_reference(case, seed, scale):
    definition = model_of(case)._definition
    make_space = functools.partial(SPACES[case.place.kind], case.place)
    stream = random.Random(seed)
    given = itertools.islice(itertools.cycle(case.table or [{}]), scale * REFERENCE_RUNS)
    runs = [Simulation(definition, make_space, stream, case.start, case.times, row).run() for row in given]
    names = runs[0].samples[0]
    samples = {name: np.array([[sample[name] for sample in run.samples] for run in runs], float) for name in names}
    rows = [(number, *entry) for number, run in enumerate(runs) for entry in run.log]
    log = pd.DataFrame(rows, columns=["run", "time", "rule", "node", "partner"])
    places = np.array([run.space.detail() for run in runs]).reshape(len(runs), -1, case.place.size).swapaxes(0, 1)
    detail = dict(zip([*definition.declared_species, *definition.patch_variables], places, strict=True))
    return features(samples, detail if case.place.kind != "population" else {}, log)


def shuffled(table, place, keeps_rows=False):
    if not place.shuffle:
        return table
    table = table.sample(frac=1, axis=1, random_state=place.shuffle)
    return table if keeps_rows else table.sample(frac=1, random_state=place.shuffle)


def space_of(place):
    """The argument of `run` that puts a model in a place."""
    if place.kind == "population":
        return {}
    nodes = shuffled(pd.DataFrame({"id": map(place.label, range(place.size)), **place.columns}), place)
    rows = pd.DataFrame(place.rows).rename(columns={"tail": "source", "head": "target"})
    rows[["source", "target"]] = rows[["source", "target"]].map(place.label)
    layers = {"layer": "layer"} if place.rows[0].layer else {}
    how = layers | {"directed": place.directed, "nodes": nodes}
    if place.kind == "contacts":
        rows = shuffled(rows.rename(columns={"source": "i", "target": "j"}), place)
        how |= {"origin": 0, "loop": place.loop, "offset": place.offset, "period": place.period}
        return {"contacts": rxdsl.read_contacts(rows, list(rows), **how)}
    return {place.kind: rxdsl.read_network(shuffled(rows[["source", "target", "weight", *layers]], place), **how)}


def table_of(case, runs):
    """The argument of `run` that gives each run its row."""
    names = {first: name for name, first in case.first_names.items()}
    rows = pd.DataFrame(itertools.islice(itertools.cycle(case.table), runs)).rename(columns=names)
    return {"params": shuffled(rows, case.place, keeps_rows=True)} if case.table else {}


def recorded_in(model):
    definition = model._definition
    return [
        *definition.species,
        *definition.parameters,
        *(name for name in definition.lets if name in definition.recorded),
    ]


def first_name(case, name):
    return re.sub(r"\w+?(?=_end\b|\b)", lambda word: case.first_names.get(word[0], word[0]), name)


class Leg(NamedTuple):
    """A part of some runs. The samples before `first` belong to an earlier one."""

    case: Case
    model: rxdsl.Model
    result: rxdsl.Result
    first: int

    def samples(self):
        names = recorded_in(self.model)
        return {first_name(self.case, name): self.result[name].values[:, self.first :] for name in names}

    def detail(self):
        names = *self.model.species, *self.model._definition.patch_variables
        final = self.result.final_per_node
        nodes = np.argsort([self.case.place.node(label) for label in final[final[next(iter(final))].dims[1]].values])
        return {first_name(self.case, name): member_of(final, name)[:, nodes[: self.case.place.size]] for name in names}

    def log(self):
        log = self.result.events
        ends = {
            end: log[end].map(self.case.place.node, na_action="ignore").astype(float) for end in ("node", "partner")
        }
        return log.assign(rule=log["rule"].map(functools.partial(first_name, self.case)).astype(object), **ends)


def member_of(dataset, name):
    family, _, label = name.partition("[")
    return (dataset[family].sel(level=int(label[:-1])) if label else dataset[name]).values


def in_legs(cases, how):
    """Four that add up to one run, and pass their states through a file. The first may end within an instant.

    Each has one of the cases, which must all have the same law.
    """
    times = cases[0].times
    state = None
    with tempfile.TemporaryDirectory() as folder:
        for case, span in zip(cases, (times[:1], times[:1], times[:3], times[2:]), strict=True):
            model = model_of(case)
            own = how | {"times": span, "record": recorded_in(model), "keep_state": True, "resume": state}
            if state is None:
                own |= {"start": case.start, "max_events": 2, **table_of(case, how["runs"])}
            if state is None or not state._snapshot.rows:
                own |= space_of(case.place)
            result = model.run(**own)
            yield Leg(case, model, result, int(state is None or len(span) > 1))
            result.save(Path(folder, "leg.nc"))
            state = rxdsl.load_result(Path(folder, "leg.nc")).state


def by_method(case, model, method, seed, scale, later_cases=()):
    runs = scale * METHOD_RUNS // (8 if method == "nmga-exact" else 1)  # it is slow
    how = {"runs": runs, "seed": seed, "method": method, "threads": 1, "max_events": MOST_CHANGES}
    how |= {"per_node": case.place.kind != "population", **IN_BULK.get(method, {"events": True})}
    try:
        if later_cases:
            legs = list(in_legs([case, *later_cases], how))
        else:
            how |= {"times": case.times, "start": case.start, "record": recorded_in(model)}
            legs = [Leg(case, model, model.run(**how, **table_of(case, runs), **space_of(case.place)), 0)]
    except rxdsl.SimulationError as error:
        if "setting each other off" in str(error):
            raise TooLongError from None
        raise
    if any(leg.result.capped.any() for leg in legs[-3:]):
        raise TooLongError
    parts = [leg.samples() for leg in legs]
    samples = {name: np.hstack([part[name] for part in parts]) for name in parts[0]}
    log = None if method in IN_BULK else pd.concat([leg.log() for leg in legs]).sort_values("run", kind="stable")
    return features(samples, legs[-1].detail() if how["per_node"] else {}, log)


def check_filter(case, way, seed=1, scale=1):
    """The likelihood of some data is the mean, over plain runs, of the probability that each gives that data."""
    expected = "0.5 + A + 2 * B + incidence(r1) + incidence(r2, over=0.5)" + " at 0" * (case.place.kind == "patches")
    model = model_of(case, f"observe expected = {expected}\nobserve seen ~ poisson(mean=expected)")
    how = {
        "start": case.start,
        "params": dict.fromkeys(model._definition.priors, 1),
        "threads": 1,
        **space_of(case.place),
        **IN_BULK.get(way, {}),
    }
    times = sorted({case.start, *case.times})
    runs = model.run(times=times, runs=scale * 4 * METHOD_RUNS, seed=seed, record=["expected", "seen"], **how)
    seen = runs["seen"].values[0]
    plain = stats.poisson.pmf(seen, runs["expected"].values).prod(axis=1)
    likelihood = model.likelihood(pd.DataFrame({"time": times, "seen": seen}), particles=50, **how)
    filtered = np.exp([likelihood(seed=seed + 2 * one) for one in range(scale * 60)])
    gap = abs(filtered.mean() - plain.mean()) - 1e-9 * plain.mean()
    if gap > 4 * np.hypot(stats.sem(filtered), stats.sem(plain)):
        assert scale == 1, f"the filter ({way}) gives {filtered.mean()}, and plain runs {plain.mean()}, on\n{case}"
        check_filter(case, way, 2, SECOND_LOOK)


def check_kept_runners(case, methods):
    """A machine that is kept from a call with other numbers gives the very runs of a new one."""
    model = model_of(case)
    how = {"times": case.times, "start": case.start, "runs": 5, "threads": 1, "max_events": 20 * MOST_CHANGES}
    how |= space_of(case.place)
    with mock.patch.object(runner, "SHORT", 60):
        drawn = dict.fromkeys(model._definition.priors, 1)
        for method in (METHODS | IN_BULK).keys() & methods:
            how |= {"options": None, **IN_BULK.get(method, {"method": method})}
            model.run(seed=1, params=drawn | {"k": 2, "d": 0.5, "due": 0.25}, **how)
            model.run(seed=2, params=drawn | {"k": 2, "d": 0.1, "due": 1}, **how)
            again = {"seed": 3, "params": drawn | {"k": 1, "d": 0.3, "due": 0.5}, **how}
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
    have_logs = all("rule of firing 0" in side for side in (one, other))
    for title in titles or (one | other if have_logs else one.keys() & other.keys()):
        pair = [side.get(title, np.zeros(len(side["all counts"]))) for side in (one, other)]
        if (p := p_value(*pair)) < level:
            found[title] = (
                p,
                *(pd.Series(values).value_counts(normalize=True).head(6).round(3).to_dict() for values in pair),
            )
    return found


def assert_same_law(one, other, words):
    if suspects := differences(one(1, 1), other(1, 1), SUSPECT):
        found = differences(one(2, SECOND_LOOK), other(2, SECOND_LOOK), LEAST_P, suspects)
        assert not found, "\n".join([words, *map(str, [*found.items()][:5])])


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
    # In a step both of a pair may leave, which gives states that no exact run reaches.
    has_pairs = any(count > 1 for rule in models[""]._definition.rules for _, count in rule.reactants)
    for way, how in IN_BULK.items():
        if how["method"] in models[""].methods(**space_of(case.place)) and (way != "short steps" or not has_pairs):
            sides[way] = functools.partial(by_method, case, models[""], way)
    if "forced leaps" in sides:
        sides["going on in leaps"] = functools.partial(by_method, case, None, "forced leaps", later_cases=[case] * 3)
    sides["going on"] = functools.partial(by_method, case, models[""], "auto", later_cases=[case] * 3)
    return {name: functools.cache(side) for name, side in sides.items()}


def check(case, skipped=()):
    """Returns the sides that were compared, which are none if the model keeps firing."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        sides = {name: side for name, side in sides_of(case).items() if not name.startswith(tuple(skipped))}
        methods = list(sides)[1:]
        pairs = [("reference", name) for name in methods] + [(methods[0], name) for name in methods[1:]]
        try:
            for one, other in pairs:
                assert_same_law(sides[one], sides[other], f"{one} and {other} differ on\n{case}")
        except TooLongError:
            return []
        check_kept_runners(case, methods)
        if "going on" in sides:
            for way in "auto", *sorted(IN_BULK.keys() & methods):
                check_filter(case, way)
    return methods


def choice_of_auto(case):
    """Whether the model needs clocks, and the method."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        pipeline = model_of(case)._pipeline
        problem = pipeline.place(pipeline.example_values(), space_of(case.place))
        return pipeline.definition.needs_clocks, pipeline.plan(None, None, problem).method.name


def check_one(case, method):
    """Returns False if the model keeps firing."""
    with warnings.catch_warnings(action="ignore", category=UserWarning), contextlib.suppress(TooLongError):
        side = functools.partial(by_method, case, model_of(case), method)
        assert_same_law(functools.partial(by_reference, case), side, f"reference and {method} differ on\n{case}")
        return True
    return False
