"""Sweeps, summaries, executors and interruptions: each must give the numbers of plain runs."""

import concurrent.futures
import math
import multiprocessing
import os
import pickle
import signal

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import rxdsl
from rxdsl.results import statistics
from rxdsl.results.statistics import BINS, Sketch, exact
from rxdsl.runtime.outputs import chunks
from rxdsl.runtime.parallel import remote

SIR = """
param beta = 0.5, N = 60, rate = beta / N, shut = 5
species S = rest, I = 3, R
S + I -> 2 I @ rate
I -> R @ 0.2
at shut: 50% of S -> R
observe force = rate * I
simulate until = 20, every = 5
"""
MIXED, NETWORK = SIR + "population N", SIR + "network ring(N)"
PATCHES = SIR.replace("rest", "N each") + "move I @ beta\npatches ring(3)"


def assert_same(one, other):
    assert one.to_xarray().equals(other.to_xarray()) and one.final.equals(other.final)
    assert one.stop_time.equals(other.stop_time) and one.event_count.equals(other.event_count)


@pytest.mark.parametrize(("text", "method"), [(MIXED, "auto"), (MIXED, "ode"), (NETWORK, "auto"), (PATCHES, "auto")])
def test_each_point_of_a_sweep_is_the_run_with_those_values(text, method):
    model, how = rxdsl.parse(text), {"runs": 5, "seed": 1, "method": method}
    swept = model.run(sweep={"beta": [9, 0.5], "I": [1, 4], "N": [20, 30], "shut": [2, 7]}, **how)
    assert swept["I"].dims == ("beta", "initial_I", "N", "shut", "run", "time")
    for beta, count, size, shut in (9, 1, 30, 7), (0.5, 4, 30, 2), (9, 4, 20, 2):
        alone = model.run(params={"beta": beta, "N": size, "shut": shut}, initial={"I": count}, **how)
        point = {"beta": beta, "initial_I": count, "N": size, "shut": shut}
        assert swept.to_xarray().sel(point, drop=True).equals(alone.to_xarray())
        assert swept.stop_time.sel(point, drop=True).equals(alone.stop_time)
    assert swept.summary().loc[(9, 4, 20, 2, "R"), "mean"] == alone.final["R"].mean()


def test_a_sweep_renews_the_bounds_of_weighted_edges_and_logs_its_points():
    model = rxdsl.parse("param k = 1\nspecies S = rest, I = nodes(0)\nS + I -> 2 I @ k * edge.weight")
    how = {"until": 1, "runs": 6, "seed": 2, "network": [(0, 1, 2), (1, 2, 0.5)], "events": True, "per_node": True}
    swept, alone = model.run(sweep={"k": [0.1, 5]}, threads=1, **how), model.run(params={"k": 5}, **how)
    assert swept.events.query("k == 5").drop(columns="k").reset_index(drop=True).equals(alone.events)
    assert swept.per_node.sel(k=5, drop=True).equals(alone.per_node)
    assert nx.utils.graphs_equal(swept.transmission_tree(1, point={"k": 5}), alone.transmission_tree(1))


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"sweep": {"bta": [1]}}, "did you mean `beta`"),
        ({"sweep": {"beta": 1}}, "a list of one or more numbers"),
        ({"sweep": {"beta": [1, 1]}}, "a value twice"),
        ({"sweep": {"beta": [1]}, "params": {"beta": 2}}, "both swept and given"),
        ({"sweep": {"beta": [1, 2, -3]}}, r"rate constant of `r1` is -0.05 .* \(in the sweep, at beta = -3\)"),
        ({"sweep": {"I": [1, 100]}}, r"there is no rest.*at I = 100"),
        ({"sweep": {"beta": [1]}, "record": ["beta"]}, "cannot be recorded too"),
        ({"sweep": {"beta": np.arange(1e5)}, "runs": 10**7}, r"would take [\d,.]+ GB.*\n.*summary=True"),
        ({"runs": 10**13, "summary": True}, "would take"),
        ({"executor": "cluster"}, "must be a Dask client"),
    ],
)
def test_refusals(how, words):
    with pytest.raises(rxdsl.Error, match=words):
        rxdsl.parse(MIXED).run(**how)


def test_a_sweep_cannot_change_the_grid():
    with pytest.raises(rxdsl.ModelError, match="`until` would differ between runs"):
        rxdsl.parse("param k = 1\nspecies X\nsimulate until = 5 / k").run(sweep={"k": [1, 2]})


@pytest.mark.parametrize("runs", [7, 500, 3000])
def test_a_summary_has_the_statistics_of_the_runs(runs, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 40_000)
    model, how = rxdsl.parse(MIXED), {"runs": runs, "seed": 3, "sweep": {"beta": [0.3, 1]}}
    whole, brief = model.run(**how), model.run(summary=True, **how)
    assert brief["I"].dims == ("beta", "statistic", "time") and brief.final.equals(whole.final)
    assert_same(brief, model.run(summary=True, threads=1, **how))
    for name, slack in ("I", 0), ("force", whole["force"].max().item() / BINS):
        assert np.allclose(brief[name].sel(statistic="mean"), whole[name].mean("run"))
        assert np.allclose(brief[name].sel(statistic="sd"), whole[name].std("run", ddof=1))
        assert (brief[name].sel(statistic="max") == whole[name].max("run")).all()
        quartile = whole[name].quantile(0.25, "run", method="inverted_cdf")
        assert abs(brief[name].sel(statistic="25%") - quartile).max() <= slack


VALUES = st.integers(-(10**15), 10**15) | st.integers(0, 900)


@settings(max_examples=150)
@given(
    arrays(np.int64, (9, 2), elements=VALUES) | arrays(float, (9, 2), elements=st.floats(-1e100, 1e100)),
    st.integers(1, 8),
)
def test_a_sketch_does_not_depend_on_the_split_and_is_as_near_as_promised(values, cut):
    merged, truth = Sketch.of(values[:cut]).merged(Sketch.of(values[cut:])), exact(values)
    assert (merged.bins == Sketch.of(values).bins).all()
    spread, noise = np.ptp(values * 1.0, axis=0), abs(values).max(axis=0) * 1e-14 + 1e-150
    slack = np.where((values.dtype.kind == "i") & (spread < BINS) & (noise < 0.1), 0, spread / (BINS - 2) + noise)
    assert (abs(merged.statistics() - truth)[2:] <= slack).all()
    assert (abs(merged.statistics() - truth)[:2] <= 1e-9 * spread + noise).all()


class Faraway(concurrent.futures.ThreadPoolExecutor):
    """As if on another machine: everything is pickled, and the file of the study is out of reach."""

    def submit(self, function, order, *arguments):
        order = remote.Order(order.digest, order.version, order.path.with_name("elsewhere"))
        return super().submit(function, order, *pickle.loads(pickle.dumps(arguments)))


def test_executors_give_the_numbers_of_a_local_run(monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 40_000)
    model, graph = rxdsl.parse(NETWORK), nx.petersen_graph()
    requests = [
        {"runs": 2500, "summary": True},
        {"runs": 9, "events": True, "network": graph, "sweep": {"beta": [9, 20]}},
    ]
    with (
        concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes,
        Faraway(2) as far,
    ):
        for how in requests:
            local = model.run(seed=4, **how)
            for executor in processes, far:
                assert_same(sent := model.run(seed=4, executor=executor, **how), local)
        assert sent.events.equals(local.events)
        with pytest.raises(rxdsl.SimulationError, match="the rate of `r1` is -"):
            rxdsl.parse("species X = 1\nX -> 2 X @ 3 - X / 2 - 0.1").run(99, executor=far)


@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_survives_the_loss_of_its_only_worker():
    from distributed import Client, LocalCluster

    model, how = (
        rxdsl.parse(NETWORK),
        {"runs": 6000, "seed": 5, "params": {"N": 3000, "beta": 9000}, "initial": {"I": 300}},
    )
    local, killed = model.run(**how), []
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        victims = list(client.run(os.getpid).values())

        def kill_one(fraction):
            if 0 < fraction < 1 and not killed:
                killed.append(os.kill(victims[0], signal.SIGKILL))

        assert_same(model.run(executor=client, progress=kill_one, **how), local)
    assert killed


@pytest.mark.filterwarnings("ignore")
def test_an_adaptive_cluster_starts_from_no_workers():
    from distributed import Client, LocalCluster

    model, how = rxdsl.parse(NETWORK), {"runs": 200, "seed": 5}
    with LocalCluster(n_workers=0, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=1000)
        with Client(cluster) as client:
            assert_same(model.run(executor=client, **how), model.run(**how))


@pytest.mark.parametrize("how", [{}, {"summary": True}, {"sweep": {"k": [1, 2]}, "threads": 1}])
def test_ctrl_c_leaves_the_finished_runs(how):
    model = rxdsl.parse("param k = 1\nspecies X\n0 -> X @ 1e5 * k\nX -> 0 @ 100")

    def interrupt(fraction):
        if fraction > 0.002:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        model.run(1, 0.5, runs=50_000, seed=6, progress=interrupt, **how)
    part = caught.value.result
    assert part.partial and 20 < len(part.stop_time.run) < 50_000 and part.to_pandas()["partial"].all()
    first = part.final["X"].isel(k=0) if "sweep" in how else part.final["X"]
    assert first.sel(run=range(5)).values.tolist() == model.run(1, runs=5, seed=6).final["X"].values.tolist()
    assert "sweep" not in how or math.isnan(part.final["X"].values[1, 0])


@pytest.mark.parametrize(("space", "place"), [("network ring(20)", "node"), ("patches ring(4)", "patch")])
def test_single_nodes_at_absorption(space, place):
    model = rxdsl.parse(f"species S = 17, I = 3, R\nS + I -> 2 I @ 0.5\nI -> R @ 0.2\n{space}")
    result = model.run(float("inf"), per_node=True, seed=1, runs=5)
    for found in result.final_per_node["R"], result.per_node["R"].isel(time=-1):
        np.testing.assert_array_equal(found.sum(place), result.final["R"])


def test_a_sketch_has_the_quantiles_of_values_that_are_not_all_finite():
    values = np.random.default_rng(1).integers(50, size=(200, 5)).astype(float)
    values[:15, 0], values[90:, 1], values[:100, 2], values[7, 3], values[:, 4] = (
        np.inf,
        -np.inf,
        np.inf,
        np.nan,
        np.inf,
    )
    found = statistics.Sketch.of(values[:100]).merged(statistics.Sketch.of(values[100:])).statistics()
    np.testing.assert_allclose(found[2:], statistics.exact(values)[2:], atol=0.05)


@pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")
def test_a_summary_marks_capped_runs_and_odd_arguments_are_errors_of_ours():
    model = rxdsl.parse("param k = 1\nspecies X\n0 -> X @ k")
    result = model.run(9, 3, runs=4, seed=1, summary=True, max_events=3, sweep={"k": [0, 9]})
    assert result.to_pandas().groupby("k")["capped"].mean().tolist() == [0, 1]
    assert model.run(9, runs=4, summary=True, max_events=1).to_pandas()["capped"].all()
    assert model.run(1, record=[]).summary().empty
    calls = [lambda: result.plot(3), lambda: result.plot(kind=["time"]), lambda: result.save(3)]
    for call in *calls, lambda: model.run(1, sweep={"k": [10**400]}), lambda: rxdsl.read_network([(1, 2)], header="no"):
        with pytest.raises(rxdsl.Error):
            call()
