"""Programs written against the release 18d7fde. They pass there, and must never be edited to pass here."""

import inspect
import math
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sbml_files import document

import rxdsl
from rxdsl.cli.app import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SIGNATURES = {
    "load": "path size * encoding",
    "fit_waits": "durations * components column",
    "read_network": "source directed nodes * layer header columns matrix weight repeats skip node_columns node_key sheet member network encoding decimal",
    "read_contacts": "source columns resolution origin loop offset directed * period nodes layer date_format bad_rows skip node_columns node_key sheet member encoding decimal",
    "Model.run": "self until every * keep_state resume",
    "Model.likelihood": "self data particles threads",
    "Model.fit": "self data draws chains seed * particles warmup threads executor progress",
    "Result.plot": "self variables kind * ax data time run point rules",
    "Result.network": "self run time point",
    "Result.transmissions": "self rules",
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_and_places(name):
    owner, _, method = name.partition(".")
    now = inspect.signature(getattr(getattr(rxdsl, owner), method) if method else getattr(rxdsl, name)).parameters
    placed, _, named = (part.split() for part in SIGNATURES[name].partition("*"))
    assert list(now)[: len(placed)] == placed and set(named) <= set(now)
    assert all(now[title].kind != now[title].KEYWORD_ONLY for title in placed)


AGES = """
index age = ["child", "adult"]
param C[age, age] = [[4, 1], [2, 3]], mu[age] = 0.5
param beta ~ uniform(low=0.4, high=0.6)
species S[age] = 100, I[age] = 2, R[age]
infection: S[age] -> I[age] @ beta * sum(C[age, b] * I[b] for b in age) / 200
I[age] -> R[age] @ mu[age]
at 1: C[age, age] = 0
observe new = incidence(infection)
observe seen ~ poisson(mean=new + 0.1)
"""


def test_a_study_of_families():
    model = rxdsl.parse(AGES)
    assert model.indices == {"age": ["child", "adult"]} and math.isnan(model.params["beta"])
    assert model.species[0] == "S[child]" and model.rules[0] == "infection[child]"
    result = model.run(3, 1, runs=4, seed=1, params={"mu[adult]": 0.2}, initial={"I": {"adult": 5}})
    assert result["I"].dims == ("run", "time", "age") and result["I"].sel(age="adult")[0, 0] == 5
    assert (result.params["mu[adult]"] == 0.2).all() and len(set(result.params["beta"].values)) == 4
    assert (result["new"].sum("time") == 200 - result.final["S"].sum("age")).all()
    table = pd.DataFrame({"beta": [0.1, 0.2], "mu": [1, 2]}, index=pd.Index(["low", "high"], name="scenario"))
    assert model.run(1, params=table).params["mu"].values.tolist() == [[1, 1], [2, 2]]
    assert model.equations().stoichiometry.shape[1] == 4


def test_a_fit_and_its_forecast(tmp_path):
    model = rxdsl.parse(AGES)
    data = pd.DataFrame({"time": [1, 2], "seen": [15, 10]})
    assert model.likelihood(data, particles=50)({"beta": 0.5}, seed=1) < 0
    model.fit(data, 20, 2, 1, particles=30, warmup=20).save(tmp_path / "fit.nc")
    fit = rxdsl.load_result(tmp_path / "fit.nc")
    assert list(fit.draws) == ["beta"] and fit.particles == (30, 30) and "r_hat" in fit.summary()
    assert model.run(4, resume=fit.state)["new"].shape == (40, 3) and fit.to_arviz()["posterior"] and fit.plot().axes
    assert len(rxdsl.fit_waits(np.random.default_rng(1).exponential(size=200), components=1).rates) == 1


def test_going_on_with_an_edited_model_and_another_graph():
    text = "species S = rest, I = nodes(0), R\nS + I -> 2 I after fixed({})\n"
    edges = pd.DataFrame({"source": [0, 1], "target": [1, 2], "kind": ["home", "work"]})
    state = rxdsl.parse(text.format(2)).run(1, network=rxdsl.read_network(edges, layer="kind"), keep_state=True).state
    edited = rxdsl.parse("I -> R @ 0\nspread: " + text.format(3).split("\n")[1] + "\n" + text.split("\n")[0])
    later = edited.run(9, resume=state[[0, 0]], network=nx.path_graph(3), events=True)
    assert later.events["time"].tolist() == [2, 5, 2, 5] and state.time == 1
    assert later.transmissions()["generation"].tolist() == [0, 1, 2, 0, 1, 2]


def test_a_network_that_changes_and_patches():
    model = rxdsl.parse("""
        species S = rest, I = 3
        S + I -> 2 I @ 0.1
        S[i] + I[j] @ 5 then rewire(i, j, to=random_node(S))
        0 -> S[k] @ 1 then link(k, random_node(weight=degree))
        observe risky = edges(S, I)
        network ring(12)
    """)
    result = model.run(2, seed=1, events=True, per_node=True)
    births = (result.changes["change"] == "birth").sum()
    assert result.network(run=0).number_of_edges() == 12 + births and result.plot(kind="map").axes
    cities = rxdsl.parse("""
        param k = 1
        species X = 8 at 0
        patch open = 1
        at 1: 50% of X at 0 -> X at k
        at 2: k = 2
        when X >= 4 in each patch: patch.open = 0
        patches path(3)
    """)
    final = cities.run(3, per_node=True).final_per_node
    assert final["X"].values.tolist() == [[4, 4, 0]] and final["open"].values.tolist() == [[0, 0, 1]]


def test_a_published_model(tmp_path):
    def change(model):
        model.getSpecies("B").setBoundaryCondition(True)
        model.getReaction(0).setReversible(False)

    (tmp_path / "m.xml").write_text(document([("A", "C", "4 * A * B")], change, B=0.5), encoding="utf-8")
    for size, first in (None, 10), (3, 30):
        model = rxdsl.load(tmp_path / "m.xml", size)
        final = model.run(1, method="ode", params={"B": size or 1}).final
        assert final["A"].item() == pytest.approx(first / math.e) and model.run(99).final["C"] == first


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["run m.rxn --until 1 --keep-state -o a.nc", "run m.rxn --resume a.nc --times 1:2:3"], "0,1.5,"),
        (["run m.rxn --until 1 --params t.csv --set mu[adult]=1"], "I[adult]"),
        (
            ["fit m.rxn d.csv --draws 9 --chains 1 --particles 20 --warmup 9 --seed 1 --read-data unit=days -o f.nc"],
            "beta",
        ),
        (["check m.rxn --names"], "infection[adult]"),
    ],
)
def test_commands(tmp_path, monkeypatch, capfd, lines, expected):
    for name, text in {
        "m.rxn": AGES,
        "t.csv": "beta\n0.1\n0.2\n",
        "d.csv": "date,seen\n2024-01-01,15\n2024-01-02,9\n",
    }.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    for line in lines:
        monkeypatch.setattr(sys, "argv", ["rxdsl", *line.split()])
        with pytest.raises(SystemExit) as exit:
            main()
        assert not exit.value.code
    assert expected in capfd.readouterr().out
