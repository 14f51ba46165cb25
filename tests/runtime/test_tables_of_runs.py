"""Runs that differ in their inputs: tables, drawn parameters, drawn observables and random graphs."""

import concurrent.futures

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from theory import assert_counts, assert_law, assert_mean

import rxdsl
from rxdsl.errors import DataNotice

BIRTHS = "param k = 1, twice = 2 * k, first = 0\nspecies X = first, Y = rest\npopulation 50\n0 -> X @ twice\n"


@settings(max_examples=10)
@given(st.lists(st.tuples(st.sampled_from([0, 0.5, 3]), st.integers(0, 50)), min_size=1, max_size=6))
def test_row_i_is_run_i_with_those_values(rows):
    model = rxdsl.parse(BIRTHS)
    for column, argument in ("first", "params"), ("X", "initial"):
        result = model.run(2, 1, seed=3, params=pd.DataFrame(rows, columns=["k", column]))
        assert result.params["twice"].values.tolist() == [2 * k for k, _ in rows]
        for row, (k, first) in enumerate(rows):
            how = {"params": {"k": k}, "initial": {}}
            how[argument][column] = first
            assert (
                model.run(2, 1, seed=3, runs=row + 1, **how)
                .to_xarray()
                .isel(run=row)
                .equals(result.to_xarray().isel(run=row))
            )


def test_a_table_from_a_file_on_a_network_and_in_a_sweep(tmp_path):
    (tmp_path / "runs.csv").write_text(";I;beta\n0;1;0\n1;3;0\n2;3;50,5\n")
    model = rxdsl.parse(
        "param beta = 1, mu = 0\nspecies S = rest, I = 1, R\nS + I -> 2 I @ beta\nI -> R @ mu\nnetwork ring(9)"
    )
    result = model.run(50, params=tmp_path / "runs.csv", sweep={"mu": [0, 1e-9]})
    assert result.final["I"].values.tolist() == [[1, 3, 9]] * 2


@pytest.mark.parametrize(
    ("table", "how", "words"),
    [
        ({"kk": [1]}, {}, "column `kk`"),
        ({"k": [1, np.nan]}, {}, "row 1 .*empty"),
        ({"k": ["1", "x"]}, {}, "row 1 .*not a number"),
        ({"X": [1, 2.5]}, {}, "row 1 .*whole"),
        ({"k": [1] * 3000 + [-1]}, {}, "run 3000 has k = -1"),
        ({"first": [1] * 3000 + [51]}, {}, "no rest.*run 3000"),
        ({"k": []}, {}, "no rows"),
        ({"k": [1, 2]}, {"runs": 3}, "has 2 runs"),
        ({"k": [1, 2]}, {"sweep": {"k": [1, 2]}}, "another way"),
    ],
)
def test_bad_tables(table, how, words):
    with pytest.raises(rxdsl.Error, match=words):
        rxdsl.parse(BIRTHS).run(1, params=pd.DataFrame(table), **how)


def test_a_bad_argument_of_a_law_is_found_among_many_rows():
    model = rxdsl.parse("param a = 0, b = 1\nspecies X = 1\nX -> 0 after uniform(low=a, high=b)")
    table = pd.DataFrame({"a": np.linspace(0, 9, 5000), "b": np.linspace(1, 10, 5000)})
    table.loc[77, "a"] = 5
    with pytest.raises(rxdsl.ModelError, match=r"`high`.*run 77"):
        model.run(1, params=table)


def test_a_sweep_of_single_runs_offers_a_table():
    with pytest.warns(DataNotice, match="params="):
        rxdsl.parse(BIRTHS).run(1, sweep={"k": np.linspace(1, 2, 500)})


DRAWN = """
index g = 1 to 2
param m = 6, k ~ gamma(shape=2, scale=m / 2), w[g] ~ normal(mean=k * g, sd=1), first ~ poisson(mean=3), twice = 2 * k
species X, Y = first
0 -> X @ twice / 2
observe seen[g] ~ binomial(n=X, p=g / 2)
observe both = sum(seen) - X
"""


def test_drawn_parameters_and_observables():
    model = rxdsl.parse(DRAWN)
    result = model.run(1, 1, runs=20_000, seed=1)
    assert_law(result.params["k"], stats.gamma(2, scale=3).cdf)
    assert_law(result.params["w"] - result.params["k"] * result.params["g"], stats.norm.cdf)
    assert_counts(result.final["Y"], stats.poisson(3))
    assert_counts(result.final["X"], stats.nbinom(2, 1 / 4))
    assert_counts(result.final["both"].astype(int), stats.nbinom(2, 1 / 2.5))
    assert result.final["seen"].equals(result["seen"].isel(time=-1, drop=True)) and np.isnan(model.params["twice"])
    assert (model.run(1, runs=5, params={"k": 0}).final["X"] == 0).all()
    assert_mean(model.run(1, runs=300, seed=1, method="ode", record="X").final["X"], 6)


def test_draws_depend_only_on_the_seed_and_the_run(tmp_path):
    model = rxdsl.parse(DRAWN)
    whole = model.run(1, 1, runs=40, seed=2, sweep={"m": [6, 12]})
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        model.run(1, 1, runs=17, seed=2, executor=pool).save(tmp_path / "part.nc")
    part = rxdsl.load_result(tmp_path / "part.nc")
    assert part["seen"].equals(whole["seen"].sel(m=6, drop=True)[:17])
    assert part.params["w"].equals(whole.params["w"].sel(m=6, drop=True)[:17])
    assert np.allclose(whole.params["k"][1], 2 * whole.params["k"][0])


def test_a_measurement_that_cannot_be_drawn():
    with pytest.raises(rxdsl.SimulationError, match=r"`p` of `binomial` is 2 in `y`.* at t = 2 in run 0"):
        rxdsl.parse("species X = 3\nobserve y ~ binomial(n=X, p=t)").run(2, 1)


def test_a_random_graph_for_each_run_stays_with_its_state(tmp_path):
    model = rxdsl.parse(
        "species S = rest, I = nodes(0)\nS + I -> 2 I @ 1\nnetwork erdos_renyi(n=2, degree=0.3, seed=random)"
    )
    first = model.run(0, runs=300, seed=1, keep_state=True)
    first.save(tmp_path / "first.nc")
    whole = model.run(99, runs=300, seed=1).final["I"]
    assert_counts(whole - 1, stats.bernoulli(0.3))
    assert model.run(99, resume=tmp_path / "first.nc", seed=2).final["I"].equals(whole)


@pytest.mark.parametrize("index", [["k"], ["k", "X"], ["name", "k"]])
@pytest.mark.parametrize("drop", [True, False])
def test_the_index_of_a_table_is_a_column_if_the_model_has_its_name(index, drop):
    table = pd.DataFrame({"k": [5.0, 6.0], "X": [1, 2], "name": ["a", "b"]}).set_index(index, drop=drop)
    result = rxdsl.parse(BIRTHS).run(1, params=table.drop(columns="name", errors="ignore"))
    assert result.params["k"].values.tolist() == [5, 6] and result["X"].values[:, 0].tolist() == [1, 2]


def test_an_index_that_is_nearly_a_name_gets_a_notice():
    with pytest.warns(DataNotice, match="did you mean `twice`"):
        rxdsl.parse(BIRTHS).run(1, params=pd.DataFrame({"Twice": [5.0], "X": [1]}).set_index("Twice"))


@pytest.mark.parametrize("how", [{}, {"params": {"mu": [1, 2]}}, {"sweep": {"mu[b]": [2]}}])
def test_the_parameters_of_a_result_have_each_family_and_each_member(how, tmp_path):
    model = rxdsl.parse('index g = ["a", "b"]\nparam mu[g] = [1, 2]\nspecies X\n0 -> X @ sum(mu)')
    model.run(1, **how).save(tmp_path / "r.nc")
    params = rxdsl.load_result(tmp_path / "r.nc").params
    assert params["mu"].values.ravel().tolist() == [1, 2] and params["mu[a]"].item() == 1
