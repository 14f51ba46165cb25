import concurrent.futures
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from theory import assert_counts, assert_mean

import rxdsl
from rxdsl.resources import shipped

DECAY = """
param k = 1
species A = 20, B
A -> B @ k
let half = A / 2
observe total = A + B, gap = 2 * (A - B), share = A / total, late = t >= 1
simulate until = 2 / k, every = 0.5, runs = 3, seed = 12345678901234567890
"""


@pytest.fixture(scope="module")
def model():
    return rxdsl.parse(DECAY)


def times(model, **arguments):
    return model.run(**arguments)["A"].time.values.tolist()


def test_the_simulate_line_gives_defaults(model):
    result = model.run()
    assert result["A"].shape == (3, 5) and result.seed == 12345678901234567890
    assert (result.method, result.exact) == ("direct", True)
    assert times(model, params={"k": 2}) == [0, 0.5, 1]
    assert times(model, times=[1, 7]) == [1, 7]


def test_grids(model):
    assert times(model, until=0.7, every=0.1) == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    assert times(model, until=1, every=0.4) == [0, 0.4, 0.8]
    assert times(model, start=-1, until=0) == [-1, -0.5, 0]
    assert times(model, until=0) == [0] and times(model, until=math.inf) == [0, math.inf]
    assert times(rxdsl.parse("species A = 1, B\nA -> B @ 1"), until=1) == [i / 100 for i in range(101)]


@given(st.integers(1, 500), st.floats(1e-6, 1e6))
def test_a_grid_keeps_its_last_point(model, steps, every):
    grid = times(model, until=steps * every, every=every)
    assert len(grid) == steps + 1 and grid[-1] == steps * every and (np.diff(grid) > 0).all()


def test_samples_follow_the_law_and_hold_the_last_state(model):
    result = model.run(start=5, times=[5, 5.1, 6, 99], until=100, runs=5000, seed=1)
    for elapsed in 0.1, 1:
        assert_counts(result["A"].sel(time=5 + elapsed), stats.binom(20, math.exp(-elapsed)))
    assert (result["A"].sel(time=5) == 20).all() and (result["B"].sel(time=99) == 20).all()
    assert_mean(result.stop_time, 5 + sum(1 / n for n in range(1, 21)))


def test_observables_and_what_is_recorded(model):
    result = model.run()
    a, b = result["A"], result["B"]
    assert list(result) == ["A", "B", "total", "gap", "share", "late"]
    assert (result["gap"] == 2 * (a - b)).all() and result["gap"].dtype == a.dtype == np.int64
    assert (result["share"] == a / 20).all() and (result["late"] == [0, 0, 1, 1, 1]).all()
    assert (result.final["share"] == result.final["A"] / 20).all()
    other = model.run(record=["half", "k"])
    assert (other["half"] == a / 2).all() and (other["k"] == 1).all()
    with pytest.raises(KeyError, match="`A` was not recorded"):
        other["A"]
    with pytest.raises(rxdsl.Error, match="events=True"):
        _ = other.events


def test_tables(model, tmp_path):
    result = model.run(record=["A", "share"])
    assert result.to_xarray()["A"].equals(result["A"])
    table = result.to_pandas()
    assert list(table) == ["run", "time", "A", "share"]
    assert table.set_index(["run", "time"])["A"][2, 1.5] == result["A"].sel(run=2, time=1.5)
    assert result.summary().loc["A", "mean"] == result.final["A"].mean()
    for name in "out.csv", "out.csv.gz":
        result.save(tmp_path / name)
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / name), table)


def test_a_drawn_seed_repeats_the_run():
    model = rxdsl.parse("species A = 99, B\nA -> B @ 1")
    first = model.run(until=1)
    assert first.seed != model.run(until=1).seed
    assert model.run(until=1, seed=first.seed)["A"].equals(first["A"])


def test_models_and_results_can_be_pickled_and_shared_by_threads(model):
    expected = model.run()
    assert pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(model)).run()))["A"].equals(expected["A"])
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert all(result["A"].equals(expected["A"]) for result in pool.map(lambda _: model.run(), range(8)))


def test_progress_is_reported_inside_one_run(model):
    seen = []
    model.run(initial={"A": 3 * 10**7}, runs=1, method="direct", progress=seen.append)
    assert seen == sorted(seen) and seen[-1] == 1 and any(0 < fraction < 1 for fraction in seen)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"until": -1}, "`until` must"), ({"until": math.nan}, "`until` must"), ({"until": "5"}, "`until` must"),
        ({"every": 0}, "`every` must"), ({"every": 1e-300}, "samples"), ({"start": math.inf}, "`start` must"),
        ({"runs": 0}, "`runs` must"), ({"runs": 2.5}, "`runs` must"), ({"runs": 10**15}, "GB"),
        ({"seed": -1}, "`seed` must"), ({"threads": 0}, "`threads` must"), ({"events": "yes"}, "true or false"),
        ({"times": [2, 1]}, "increase"), ({"times": []}, "one or more"), ({"times": ["a"]}, "numbers"),
        ({"times": [1], "every": 1}, "not both"), ({"times": [3], "until": 2}, "between"),
        ({"record": ["totl"]}, "did you mean `total`"), ({"record": 3}, "list of names"),
        ({"sweep": ["k"]}, "must map names"), ({"summary": 2}, "true or false"),
    ],
    ids=str,
)  # fmt: skip
def test_bad_arguments(model, arguments, message):
    with pytest.raises(rxdsl.Error, match=message):
        model.run(**arguments)


def test_a_bad_default_points_at_its_line():
    with pytest.raises(rxdsl.ModelError, match="`runs` must") as caught:
        rxdsl.parse("species X\nsimulate until = 1, runs = 0").run()
    assert (caught.value.line, caught.value.column) == (2, 28)
    with pytest.raises(rxdsl.Error, match="no end time"):
        rxdsl.parse("species X").run()


def example(name, **arguments):
    return rxdsl.load(shipped("models") / f"{name}.rxn").run(seed=1, **arguments)


def test_the_examples_do_what_they_say():
    outbreaks = example("sir", until=math.inf).final["R"]
    assert abs(outbreaks[outbreaks > 100].mean() - 941) < 2  # the root of r = 1 - 0.995 exp(-3 r)
    assert_mean(example("voter", until=math.inf, initial={"A": 30}).final["share"], 0.3)
    survivors = example("lotka_volterra", until=math.inf, runs=20).final
    assert (survivors["Rabbit"] * survivors["Fox"] == 0).all()
    assert (example("michaelis_menten", until=math.inf).final["P"] == 300).all()
    assert_mean(example("gene_expression", params={"K": 1e12}, runs=1000).final["mRNA"], 0.2 * 0.5 * 4 * 5)
    peaks = np.diff((example("vilar")["C"].values[0] > 1000) * 1) == 1
    assert 7 <= peaks.sum() <= 10  # about one a day


def test_the_examples_of_families_and_patches_do_what_they_say():
    ages = example("seir_ages", runs=5)
    assert (ages["cases"].sum("time") == ages.final["I"] + ages.final["R"] - 10).sel(age="child").all()
    assert abs(example("coagulation", until=2).final["clusters"].mean() - 50) < 1.5  # n / (1 + k n t / 2)
    assert abs(example("dividing_cell").final["Protein"].mean() / 137.5 - 1) < 0.1  # what it makes in a cycle
    spots = example("turing_pattern", per_node=True, until=3).final_per_node["U"]
    assert spots.var() > 15 * spots.mean()
    cities = example("cities_lockdown", runs=1, per_node=True).per_node
    assert (cities["contact"].min("time") == 0.3).all() and cities["contact"].std("patch").max() > 0
