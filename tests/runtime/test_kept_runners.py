"""A call that is given to the machine of an earlier one has the result that a new model would give."""

import concurrent.futures
import copy
import math
import os
import warnings

import networkx
import numpy as np
import pandas
import pytest
import xarray
from theory import needed_options

import rxdsl
from rxdsl.runtime import runner

RULES = "param beta = 1, mu = 0.5, seeds = 3\nspecies S = {}, I = seeds, R\nS + I -> 2 I {}\nI -> R {}\n"
MODELS = {
    "population": RULES.format(60, "@ beta / 40", "@ mu") + "at 4 * mu every 3: 2 of R -> S\nobserve load = beta * I",
    "delays": RULES.format(60, "@ beta / 40", "after gamma(shape=mu, scale=2)"),
    "network": RULES.format("rest", "@ beta", "@ mu") + "network erdos_renyi(n=40, degree=4, seed=1)",
    "waits": RULES.format("rest", "after weibull(shape=2, scale=beta)", "@ mu") + "network complete(n=12)",
    "rewiring": RULES.format("rest", "@ beta", "@ mu")
    + "S[i] + I[j] @ mu then rewire(i, j, to=random_node(S))\nnetwork erdos_renyi(n=40, degree=4, seed=1)",
}
SIR = "param beta = 1\nspecies S = 60, I = 3, R\nS + I -> 2 I @ beta / 40\nI -> R @ 0.5\n"


@pytest.fixture(autouse=True)
def answers(monkeypatch):
    """It gains an item for each job that a kept runner does. No test depends on the clock."""
    monkeypatch.setattr(runner, "SHORT", 60)
    found = []
    reset = runner.Runner.reset

    def watched(self, *arguments):
        if self.job.edition:
            found.append(True)
        reset(self, *arguments)

    monkeypatch.setattr(runner.Runner, "reset", watched)
    return found


def assert_as_new(model, **arguments):
    result, expected = model.run(**arguments), copy.copy(model).run(**arguments)
    assert result.to_xarray().equals(expected.to_xarray()) and result.final.equals(expected.final)
    assert result.stop_time.equals(expected.stop_time) and result.event_count.equals(expected.event_count)
    assert result._data.origin._replace(seconds=0) == expected._data.origin._replace(seconds=0)
    return result


@pytest.mark.filterwarnings("ignore:.*is not small")
@pytest.mark.parametrize("name", MODELS)
def test_every_method_keeps_its_runner_for_other_numbers(name, answers):
    model = rxdsl.parse(MODELS[name])
    for method in model.methods():
        answers.clear()
        for seed, (beta, mu) in enumerate([(1, 0.5), (3, 0.25), (0.2, 0.9), (1, 0.5)]):
            how = {"method": method, "options": needed_options(method), "params": {"beta": beta, "mu": mu}}
            assert_as_new(model, until=8, every=2, runs=3, seed=seed, **how)
        assert answers == [True] * 3, method


@pytest.mark.parametrize(
    "more", [{"events": True}, {"per_node": True}, {"summary": True}, {"max_events": 10**6}, {"threads": 2}]
)
def test_a_kept_runner_gives_all_that_a_new_one_does(more, answers):
    model = rxdsl.parse(MODELS["waits"] + "\nparam p ~ uniform(low=0, high=1)\nobserve seen ~ binomial(n=I, p=p)")
    for seed in range(3):
        how = {"times": [1, 2 + seed, 5], "runs": 4, "seed": seed, "threads": 1} | more
        result = assert_as_new(model, **how)
        assert "events" not in more or result.events.equals(copy.copy(model).run(**how).events)
        assert "per_node" not in more or result.per_node.equals(copy.copy(model).run(**how).per_node)
    assert answers == [True] * 2


def test_a_notice_of_a_coarse_step_belongs_to_its_own_call(answers):
    model, how = rxdsl.parse(SIR), {"until": 1, "method": "fixed-step", "options": {"dt": 0.01}}
    with pytest.warns(rxdsl.errors.DataNotice, match="not small"):
        model.run(params={"beta": 500}, **how)
    with warnings.catch_warnings(action="error"):
        model.run(params={"beta": 0.1}, **how)
    assert answers == [True]


def test_an_initial_count_does_not_outlast_its_call():
    model = rxdsl.parse(SIR)
    assert [model.run(0, initial=given)["I"].item() for given in ({"I": 7}, None, {"I": 5}, None)] == [7, 3, 5, 3]


def test_results_do_not_share_their_coordinates():
    one, other = (rxdsl.parse(SIR).run(4)["I"] for _ in range(2))
    one["time"].attrs["unit"] = "days"
    one.indexes["time"].name = "day"
    assert not other["time"].attrs and other.indexes["time"].name == "time"


def test_results_keep_their_numbers(answers):
    model = rxdsl.parse(SIR)
    results = [model.run(until=float("inf"), seed=seed, initial={"I": seed}) for seed in range(1, 5)]
    assert answers == [True] * 3
    for seed, result in enumerate(results, 1):
        assert result.to_xarray().equals(rxdsl.parse(SIR).run(float("inf"), seed=seed, initial={"I": seed}).to_xarray())


def test_a_call_without_a_seed_draws_one_unless_the_model_has_it(answers):
    free, seeded = rxdsl.parse(SIR), rxdsl.parse(SIR + "simulate seed = 7")
    assert len({free.run(5).seed for _ in range(4)}) == 4
    assert [seeded.run(5, seed=seed).seed for seed in (1, None, 2, None)] == [1, 7, 2, 7]


@pytest.mark.parametrize(
    ("text", "name", "values"),
    [
        (SIR + "param T = 5\nsimulate until = T", "T", [5, 5, 9]),
        (MODELS["network"] + "\nsimulate until = 3", "seeds", [3, 3, 9]),
        (MODELS["network"].replace("degree=4", "degree=mu") + "\nsimulate until = 3", "mu", [2, 2, 5]),
    ],
)
def test_a_parameter_that_decides_the_settings_or_the_setup(text, name, values, answers):
    model = rxdsl.parse(text)
    for value in values:
        assert_as_new(model, seed=1, params={name: value})
    assert answers == [True]


def test_a_graph_that_has_changed_is_read_again(tmp_path):
    path = tmp_path / "edges.txt"
    model = rxdsl.parse(RULES.format("rest", "@ beta", "@ mu") + f'network file("{path}")')
    graph = networkx.path_graph(6)
    for size in (6, 6, 9):
        networkx.add_path(graph, range(size))
        networkx.write_edgelist(graph, path, data=False)
        os.utime(path, (size, size))
        assert model.run(until=1)["S"][0, 0] == model.run(until=1, network=graph)["S"][0, 0] == size - 3


def test_a_list_that_was_changed_in_place():
    model, times, seeds = rxdsl.parse(MODELS["network"]), [1.0, 2.0], [0]
    for step in range(3):
        times.append(3.0 + step)
        assert_as_new(model, times=times, seed=1)
        seeds.append(1 + step)
        assert_as_new(model, until=1, seed=1, initial={"I": seeds})


@pytest.mark.parametrize(
    "bad",
    [
        {"params": {"beta": -1}},
        {"params": {"beta": "x"}},
        {"seed": -1},
        {"seed": True},
        {"runs": True},
        {"initial": {"I": 0.5}},
    ],
)
def test_a_bad_value_gets_its_error_and_spoils_nothing(bad):
    model, good = rxdsl.parse(SIR), {"until": 5, "seed": 1, "runs": 1, "params": {"beta": 1}, "initial": {"I": 2}}
    for _ in range(2):
        model.run(**good)
    with pytest.raises(rxdsl.Error) as repeated:
        model.run(**good | bad)
    with pytest.raises(rxdsl.Error) as first:
        rxdsl.parse(SIR).run(**good | bad)
    assert str(repeated.value) == str(first.value)
    assert_as_new(model, **good)


def test_a_fault_in_the_run():
    model = rxdsl.parse("param k = 100\nspecies X\n0 -> X @ propensity(k - 2 * X)")
    for k in (100, 50):
        model.run(until=50, params={"k": k})
    with pytest.raises(rxdsl.SimulationError, match="is -1"):
        model.run(until=50, params={"k": 7})


def test_a_runner_that_takes_long_is_not_kept(answers, monkeypatch):
    monkeypatch.setattr(runner, "SHORT", 0)
    model = rxdsl.parse("param k = 1\nspecies X\n0 -> X @ k")
    for k in (1, 2, 10**5):
        assert_as_new(model, until=1, seed=1, params={"k": k})
    assert not answers


def test_a_run_that_needs_more_room(answers):
    model = rxdsl.parse("param k = 1\nspecies X\n0 -> X @ k\nX -> 0 after gamma(shape=2, scale=5)")
    for k in (1, 2, 20_000, 3):
        assert_as_new(model, until=1, seed=1, params={"k": k})
    assert answers == [True] * 3


@pytest.mark.parametrize("arguments", [{"until": 9, "max_events": 2}, {"until": float("inf"), "every": 1}])
def test_each_call_gives_its_notices(arguments):
    model = rxdsl.parse(SIR)
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        for seed in range(3):
            model.run(seed=seed, **arguments)
    assert len(notices) == 3


def test_threads_share_a_model():
    model = rxdsl.parse(SIR)

    def infected(model, seed):
        return model.run(until=9, seed=seed, params={"beta": 1 + seed / 100})["I"].values

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        found = list(pool.map(infected, [model] * 200, range(200)))
    np.testing.assert_array_equal(found, [infected(copy.copy(model), seed) for seed in range(200)])


def test_an_array_is_the_one_that_xarray_would_make():
    result = rxdsl.parse(SIR).run(until=4, every=1, runs=2, sweep={"beta": [1, 2.5]})
    array = result["I"]
    expected = xarray.DataArray(array.values, {"beta": [1, 2.5], "run": [0, 1], "time": np.arange(5.0)}, name="I")
    xarray.testing.assert_identical(array, expected)
    assert array.sel(time=2, beta=2.5).equals(expected.sel(time=2, beta=2.5)) and repr(array) == repr(expected)
    built = xarray.Dataset({name: result[name] for name in result}, attrs=result.to_xarray().attrs)
    xarray.testing.assert_identical(result.to_xarray(), built)
    assert dict(result.final.sizes) == {"beta": 2, "run": 2}


def test_a_member_that_is_no_longer_given_is_drawn():
    model = rxdsl.parse(
        'index g = ["a", "b"]\nparam top[g] ~ uniform(low=5, high=6)\nspecies X[g]\n'
        "0 -> X[g] @ 10\nwhen X[g] > top[g]: X[g] = 0"
    )
    for top in [5, 5], [5, 5], {"a": 5}:
        assert assert_as_new(model, until=5, seed=1, params={"top": top})["X"].max() <= 6


def test_a_file_that_keeps_its_times_and_its_size_is_read_again(tmp_path, monkeypatch):
    path = tmp_path / "edges.csv"
    model = rxdsl.parse(f'species S = rest, I = nodes(0)\nS + I -> 2 I @ 100\nnetwork file("{path}")')
    monkeypatch.setattr("rxdsl.paths.Stamp._read_status", lambda _: (math.inf, 0, 0, 0))
    for last, infected in ("1,2", 3), ("1,2", 3), ("3,2", 2):
        path.write_text(f"source,target\n0,1\n{last}\n")
        assert model.run(until=5, seed=1).final["I"].item() == infected


@pytest.mark.parametrize("space", ["network", "patches"])
@pytest.mark.parametrize("form", [str, dict])
def test_each_call_reads_the_graph_that_it_is_given(space, form, tmp_path):
    model = rxdsl.parse("species X = rest" if space == "network" else "species X = 1 each")
    for size in range(2, 6):
        edges = {"source": list(range(size - 1)), "target": list(range(1, size))}
        pandas.DataFrame(edges).to_csv(tmp_path / "edges.csv", index=False)
        graph = edges if form is dict else str(tmp_path / "edges.csv")
        assert model.run(until=1, seed=1, **{space: graph}).final["X"].item() == size
