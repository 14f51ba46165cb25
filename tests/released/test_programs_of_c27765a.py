"""Programs written against the release c27765a. They pass there, and must never be edited to pass here."""

import inspect
import math
import pickle
import sys

import networkx as nx
import pandas as pd
import pytest

import rxdsl
from rxdsl.cli.app import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SIGNATURES = {
    "parse": "text",
    "load": "path * encoding",
    "load_result": "path",
    "read_network": "source directed nodes * header columns encoding",
    "read_contacts": "source columns resolution origin loop offset directed * nodes date_format encoding",
    "Model.run": "self until every * times start runs seed threads method options params initial record events per_node "
    "network contacts patches sweep executor summary max_events progress",
    "Model.methods": "self network contacts patches",
    "Model.compile": "self method options",
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_and_places(name):
    function = getattr(rxdsl.Model, name[6:]) if name.startswith("Model.") else getattr(rxdsl, name)
    now = inspect.signature(function).parameters
    placed, _, named = (part.split() for part in SIGNATURES[name].partition("*"))
    assert list(now)[: len(placed)] == placed and set(named) <= set(now)
    assert all(now[title].kind != now[title].KEYWORD_ONLY for title in placed)
    assert all(now[title].default is not now[title].empty for title in set(now) - {*placed, *named})


WELL_MIXED = """
param k = 2, half = k / 2, for = 1, in = 2, to = 3, index = 4, any = 5, link = 6
population 100
species S = rest, I = 5%, R, sum
constant species F = 10
let force = half * I / 100
observe sick = I + R
infection: S -> I @ force
bind: I + F <-> R @ 0.1, propensity(hill(R, 3, 2))
∅ → (1 + geometric(mean=for + in + to + index + any + link)) sum @ 0.1
at 1 every 1: 10% of S -> R
when sick >= 30 and t >= 0.5: k = 0
stop when S == 0
simulate until = 3, every = 0.5, runs = 20, seed = 1, method = tree
"""


def test_a_study_of_a_population(tmp_path):
    model = pickle.loads(pickle.dumps(rxdsl.parse(WELL_MIXED)))
    result = model.run(params={"k": 3}, initial={"R": 1}, events=True, threads=1, progress=False)
    assert list(result) == ["S", "I", "R", "sum", "F", "sick"] and result["I"].dims == ("run", "time")
    assert (result.method, result.exact, result.seed, result.partial) == ("tree", True, 1, False)
    assert ((result["S"] + result["sick"]) == 90).all() and not result.capped.any()
    assert list(result.events) == ["run", "time", "rule", "node", "partner"]
    assert len(result.events) == result.event_count.sum() and result.stop_time.max() == 3
    assert list(result.to_pandas())[:3] == ["run", "time", "S"] and result.to_xarray()["I"].shape == (20, 7)
    assert list(result.summary()) == ["mean", "sd", "min", "median", "max"] and result.plot("I", "time").axes
    result.save(tmp_path / "out.nc")
    assert rxdsl.load_result(tmp_path / "out.nc").final.equals(result.final)
    swept = model.run(times=[1, 2], sweep={"k": [1, 2], "R": [0, 1]}, summary=True, record=["I"], max_events=10**6)
    assert swept["I"].dims == ("k", "initial_R", "statistic", "time")
    assert model.run(method="ode", options={"tolerance": 1e-6})["F"].max() == 10
    assert {"direct", "rssa", "tau-leap"} <= set(model.methods()) and "def run(" in model.compile("tree").source
    assert ("infection", "bind") in model.dependency_graph().edges and model.plot().axes


def test_a_study_on_a_network_and_on_contacts():
    model = rxdsl.parse("""
        species S = rest, I = nodes(where role == "nurse"), R
        node exposures = 0
        S[i] + I[j] -> I[i] + I[j] @ 50 * edge.weight then i.exposures = i.exposures + 1
        I -> R after fixed(5)
        stop when I == 0
    """)
    people = pd.DataFrame({"id": [0, 1, 2], "role": ["nurse", "patient", "patient"]})
    graph = nx.path_graph(3)
    nx.set_edge_attributes(graph, 2, "weight")
    network = rxdsl.read_network(graph, nodes=people)
    assert (network.n_nodes, network.n_edges, network.directed) == (3, 2, False)
    result = model.run(math.inf, network=network, events=True, per_node=True, seed=1)
    assert list(result.transmission_tree(run=0, rules=None).edges) == [(0, 1), (1, 2)]
    assert result.final_per_node["R"].all() and result.per_node["I"].dims == ("run", "time", "node")
    rows = [(0, 1, 0, 1, 2), (1, 2, 1, 2, 2)]
    contacts = rxdsl.read_contacts(rows, "i j start end weight", loop=True, offset="random", nodes=people)
    assert model.run(math.inf, contacts=contacts, seed=1).final["R"].item() == 3


def test_errors_keep_their_classes():
    with pytest.raises(rxdsl.ModelError) as caught:
        rxdsl.parse("species X\nX -> Y @ 1")
    assert (caught.value.line, caught.value.column) == (2, 6)
    with pytest.raises(rxdsl.DataError):
        rxdsl.read_network("no such file.csv")
    with pytest.raises(rxdsl.MethodError):
        rxdsl.parse("species X").run(1, method="phantom")
    with pytest.raises(rxdsl.SimulationError):
        rxdsl.parse("species X\nat 1: X = X - 1").run(2, method="tree")
    assert all(issubclass(kind, rxdsl.Error) for kind in (rxdsl.ModelError, rxdsl.DataError, rxdsl.SimulationError))


FILES = {
    "m.rxn": "param k = 1\nspecies S = 2, I = 1\nS + I -> 2 I @ k\nat 9: k = 0\n",
    "p.rxn": 'species X = 5 at "a"\nmove X @ patch.size\nat 9: 0 of X -> Y\nspecies Y\n',
    "e.csv": "x,a,b\nx,b,c\n",
    "n.csv": "id,size\na,1\nb,2\nc,1\n",
    "c.csv": "01/02/2020 10:00,a,b\n01/02/2020 10:01,b,c\n",
}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("run m.rxn --until 2 --every 1 --start 0 --runs 2 --seed 1 --threads 1 --method tree", "run,time,S,I"),
        ("run m.rxn --until 1 --method tree --set k=1/2 --record I --sweep S=1,2 --summary --max-events 99", "mean"),
        ("run m.rxn --until 1 --method ode --option tolerance=1e-6 --encoding utf-8 -o o.csv --plot o.png", ""),
        ("run m.rxn --until 1 --method tree --network e.csv --columns _,source,target --directed --events l.csv", "I"),
        ("run p.rxn --until 1 --method tree --patches e.csv --columns _,source,target --nodes n.csv", "run,time,X"),
        (
            "run m.rxn --until 99 --contacts c.csv --columns t,i,j --resolution 60 --loop --offset random "
            "--date-format %d/%m/%Y_%H:%M --origin 2020-02-01",
            "run,time,S,I",
        ),
        ("compile m.rxn --emit equations", "dI/dt = I*S*k"),
        ("compile m.rxn --emit graph", "digraph"),
        ("compile m.rxn --emit plan --method tree", "chosen"),
        ("check m.rxn", "ok"),
        ("convert m.rxn m.xml", ""),
        ("methods m.rxn", "rssa"),
        ("examples sir", "species"),
    ],
)
def test_commands(tmp_path, monkeypatch, capfd, line, expected):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    words = [word.replace("_", " ") if "/" in word else word for word in line.split()]
    monkeypatch.setattr(sys, "argv", ["rxdsl", *words])
    with pytest.raises(SystemExit) as exit:
        main()
    assert not exit.value.code and expected in capfd.readouterr().out
