"""Networks that rules change: against master equations and closed forms, and what is kept of them."""

import math
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from theory import assert_counts, assert_distribution, assert_mean, final_states, master_equation

import rxdsl
from rxdsl import limits
from rxdsl.planning import METHODS
from rxdsl.spaces.changing import setup
from rxdsl.spaces.changing.space import CHANGING

NAMES = [method.name for method in METHODS.values() if any(use.lowering is CHANGING.rates for use in method.uses)]
KITE = [(0, 1), (0, 2), (0, 3), (1, 2), (3, 4)]
LIFE = """
species S = rest, I = 3
node age = uniform(low=0, high=1)
S + I -> 2 I @ 0.5
I -> S @ 1
S[i] + I[j] @ 1 then rewire(i, j, to=random_node(S))
birth: any[i] -> any[i] + S[k] @ 0.7 then link(i, k, since=t), link(k, random_node(weight=degree), since=t)
death: I[i] -> 0 @ 0.6
at 1: 50% of S -> I
observe all = edges(), mixed = edges(S, I)
network ring(8)
"""
WITH_CLOCKS = LIFE + "any + any after exponential(rate=0.2) then unlink()"


def adaptive_sis(state):
    ill, edges = state
    for i in ill:
        yield 1.0, (ill - {i}, edges)
    for edge in edges:
        if len(edge & ill) == 1:
            (i,) = edge - ill
            yield 1.5 / sum(i in other for other in edges), (ill | {i}, edges)
            free = [k for k in range(5) if k != i and k not in ill and frozenset({i, k}) not in edges]
            yield from ((2 / len(free), (ill, edges - {edge} | {frozenset({i, k})})) for k in free)


@pytest.mark.parametrize("method", NAMES)
def test_rewiring_against_the_master_equation(method):
    model = rxdsl.parse(
        "species S = rest, I = nodes(0)\nS[i] + I[j] -> I[i] + I[j] @ 1.5 / degree(i)\nI -> S @ 1\n"
        "S[i] + I[j] @ 2 then rewire(i, j, to=random_node(S))\nobserve mixed = edges(S, I)"
    )
    law = {}
    for (ill, edges), p in master_equation((frozenset({0}), frozenset(map(frozenset, KITE))), adaptive_sis, 1).items():
        key = len(ill), sum(len(edge & ill) == 1 for edge in edges)
        law[key] = law.get(key, 0) + p
    result = model.run(1, runs=20_000, seed=1, network=nx.Graph(KITE), method=method)
    assert_distribution(final_states(result, ["I", "mixed"]), law)


def test_births_and_deaths_follow_the_law_of_a_population():
    text = "species A = rest\n0 -> A[k] @ 3 then link(k, random_node())\nA -> 0 @ 1\nnetwork path(2)"
    assert_counts(rxdsl.parse(text).run(30, runs=3000, seed=1).final["A"], stats.poisson(3))


@pytest.mark.parametrize(
    ("choice", "weights"),
    [
        ("", [0, 0, 1, 1, 1, 1]),
        ("where size > 4", [0, 0, 0, 0, 1, 1]),
        ("where size > i.size + 4", [0, 0, 0, 0, 0, 1]),
        ("weight=size", [0, 0, 3, 4, 5, 6]),
        ("weight=degree", [0, 0, 2, 2, 2, 1]),
        ("where size < 6, weight=size - i.size", [0, 0, 2, 3, 4, 0]),
    ],
)
def test_a_random_node_is_neither_the_node_nor_its_neighbour(choice, weights):
    model = rxdsl.parse(f"species A = nodes(0), B = rest\nA[i] -> B[i] @ 1 then link(i, random_node({choice}))")
    graph = nx.path_graph(6)
    nx.set_node_attributes(graph, {node: node + 1 for node in graph}, "size")
    changes = model.run(math.inf, runs=3000, seed=1, network=graph, events=True).changes
    chosen = changes.loc[changes["change"] == "link", "node"].tolist()
    assert len(chosen) == 3000
    assert_distribution(chosen, {node: weight / sum(weights) for node, weight in enumerate(weights) if weight})


def test_the_one_node_that_fits_among_many_is_found():
    text = "species A = nodes(0), B = rest, C = nodes(7)\nA[i] -> B[i] @ 1 then link(i, random_node(where {}))"
    model = rxdsl.parse(text.format("neighbors(node, C) > 0 and degree == 2") + "\nnetwork path(3000)")
    changes = model.run(math.inf, runs=200, seed=1, events=True).changes
    assert_distribution(changes.loc[changes["change"] == "link", "node"].tolist(), {6: 0.5, 8: 0.5})


def test_a_rewired_edge_keeps_its_columns_and_starts_its_clocks_afresh():
    model = rxdsl.parse(
        "species A = nodes(0), B = rest, C\nA[i] + B[j] -> C[i] + B[j] after fixed(1) then rewire(i, j, to=random_node())\n"
        "gone: any + any after fixed(edge.weight) then unlink()"
    )
    graph = nx.Graph([(0, 1, {"weight": 1.5})])
    graph.add_node(2)
    result = model.run(math.inf, network=graph, events=True, seed=1)
    assert result.events["time"].tolist() == [1, 2.5]
    assert list(result.network(time=2).edges(data=True)) == [(0, 2, {"weight": 1.5})]


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.booleans())
def test_the_log_and_the_samples_give_the_graph_that_was_counted(seed, goes_on):
    model = rxdsl.parse(LIFE)
    how = {"every": 0.5, "seed": seed, "events": True, "per_node": True}
    start = {"resume": model.run(0.5, runs=2, seed=seed, keep_state=True).state} if goes_on else {"runs": 2}
    result = model.run(3, **how, **start)
    logged = model.run(3, **how | {"per_node": False}, **start)
    for time in 0.5, 1, 2.5, None:
        counts = result.final.sel(run=1) if time is None else result.to_xarray().sel(run=1, time=time)
        graph = result.network(1, time)
        states = nx.get_node_attributes(graph, "state")
        assert len(graph) == counts["S"] + counts["I"] and list(states.values()).count("I") == counts["I"]
        assert graph.size() == counts["all"] and sum(states[a] != states[b] for a, b in graph.edges) == counts["mixed"]
        assert all(0 <= age <= 1 for _, age in graph.nodes(data="age"))
        again = logged.network(1, time)
        assert nx.utils.edges_equal(again.edges(data=True), graph.edges(data=True))
        assert nx.get_node_attributes(again, "state") == states
    births = result.events.query("rule == 'birth'")
    assert births["node"].tolist() == result.changes.query("change == 'birth'")["node"].tolist()


@pytest.mark.parametrize("method", ["next-reaction", "laplace"])
def test_a_run_does_not_depend_on_the_room(method, monkeypatch):
    model = rxdsl.parse(WITH_CLOCKS)
    roomy = model.run(9, runs=4, seed=1, method=method, events=True)
    monkeypatch.setattr(setup, "LEAST_ROOM", 5000)
    assert roomy.changes.equals(model.run(9, runs=4, seed=1, method=method, events=True, threads=1).changes)
    assert roomy.final["S"].max() > 200


def test_memory_follows_the_living(monkeypatch):
    monkeypatch.setattr(limits, "memory", lambda: 3e6)
    text = "species A = rest\n0 -> A[k] @ 100 then link(k, random_node())\nA -> 0 @ {}\nnetwork path(2)"
    assert rxdsl.parse(text.format(1)).run(2000, seed=1).event_count > 390_000
    with pytest.raises(rxdsl.SimulationError, match=r"grows past [0-9,]+ nodes, and memory cannot"):
        rxdsl.parse(text.format(0)).run(2000, seed=1)


@pytest.mark.filterwarnings("ignore:the state holds its graph")
def test_a_state_passes_between_a_fixed_network_and_one_that_changes():
    fixed = rxdsl.parse("species A = rest, B\nA + A -> A + B after fixed(3)\nnetwork path(2)")
    cutting = rxdsl.parse(
        "species A = rest, B\nA + A -> A + B after fixed(3)\nB[i] -> A[i] after fixed(1) then unlink(i)"
    )
    first = fixed.run(1, keep_state=True, seed=1).state
    second = cutting.run(2, resume=first, network=nx.path_graph(2), keep_state=True).state
    assert fixed.run(9, resume=second, events=True).events["time"].tolist() == [3]
    cut = cutting.run(4.5, resume=second, keep_state=True).state
    assert fixed.run(9, resume=cut, per_node=True).network().size() == 0
    with pytest.raises(rxdsl.Error, match="their own graphs"):
        fixed.run(9, resume=cut, network=nx.empty_graph(2, nx.DiGraph))


def test_newborns_take_unused_labels():
    model = rxdsl.parse("species A = rest\nA[i] -> A[i] + A[k] @ 1 then link(i, k)\nstop when A == 4")
    for labels, expected in ([10, 3], {11, 12}), (["ann", "new1"], {"new_1", "new_2"}):
        graph = model.run(math.inf, network=nx.path_graph(labels), per_node=True, seed=1).network()
        assert set(graph) == {*labels, *expected} and nx.is_tree(graph)


def test_what_was_saved_in_format_4_opens(tmp_path):
    model = rxdsl.parse(WITH_CLOCKS)
    result = model.run(2, 1, runs=2, seed=1, events=True, per_node=True, keep_state=True)
    result.save(tmp_path / "new.nc")
    new = rxdsl.load_result(tmp_path / "new.nc")
    assert new.changes.equals(result.changes) and new.per_node.identical(result.per_node)
    assert model.run(3, resume=new.state, seed=2).final.equals(model.run(3, resume=result.state, seed=2).final)
    old = rxdsl.load_result(Path(__file__).parents[1] / "formats" / "saved" / "format-4.nc")
    for time in 1, 2:
        assert old.network(1, time).size() == old["all"].sel(run=1, time=time)
    assert (model.run(3, resume=old.state)["all"].isel(time=0) == old.final["all"]).all()


def test_the_partners_of_a_death_can_still_be_traced():
    model = rxdsl.parse("species S = rest, I = nodes(0), Q\nI[i] -> 0 @ 1 then neighbors(i): S -> Q chance 0.3")
    assert_counts(model.run(math.inf, runs=3000, seed=1, network=nx.star_graph(6)).final["Q"], stats.binom(6, 0.3))


def test_layers(tmp_path):
    (tmp_path / "homes.csv").write_text("source,target,weight\n0,1,2\n2,3,2\n")
    (tmp_path / "m.rxn").write_text(
        'species S = rest, I = nodes(where degree(layer="home") == 1 and degree == 2), Q\n'
        'I[i] -> Q[i] @ 1 then neighbors(i): S -> Q chance 0.5, unlink(i, layer="work")\n'
        'observe at_work = edges(layer="work")\nnetwork layers(home="homes.csv", work=path(4))'
    )
    result = rxdsl.load(tmp_path / "m.rxn").run(math.inf, runs=2000, seed=1, per_node=True)
    assert_counts(result.final["S"], stats.binom(2, 0.5))  # a neighbour in two layers has one chance
    assert list(result.network().edges(keys=True)) == [(0, 1, "home"), (1, 2, "work"), (2, 3, "home")]


def test_generated_layers_differ_unless_their_seeds_are_the_same():
    text = "species A = rest\nnetwork layers(a=erdos_renyi(n=50, degree=3{0}), b=erdos_renyi(n=50, degree=3{0}))"
    for seed, are_same in ("", False), (", seed=random", False), (", seed=4", True):
        graph = rxdsl.parse(text.format(seed)).run(1, per_node=True, seed=1).network()
        assert (2 * nx.Graph(graph).size() == graph.size()) == are_same


def test_tracing_on_contacts_reaches_those_who_are_there():
    rows = pd.DataFrame([(0, 1, 0, 1), (0, 2, 1.5, 3), (0, 3, 1.5, 3)], columns=["i", "j", "start", "end"])
    model = rxdsl.parse("species S = rest, I = nodes(0), Q\nI[i] -> Q[i] @ 1 then neighbors(i): S -> Q")
    assert_mean(
        model.run(5, runs=4000, seed=1, contacts=rows).final["S"], 3 - stats.expon.cdf([1, 3, 1.5]) @ [1, 2, -2]
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("A -> 2 A @ 1", "or else names its nodes"),
        ("A[i] @ 1", "no arrow and no `then`"),
        ("A[i] @ 1 then unlink()", "no edge of its own"),
        ("A[i] + A[j] @ 1 then unlink(), rewire(i, j, to=random_node())", "an earlier action"),
        ("A[i] -> A[k] @ 1 then link(i, k)", "`i` dies in this rule"),
        ("A[i] -> any[i] @ 1", "needs a state"),
        ("A[i] @ 1 then link(i, k)", "names no node `k`"),
        ("A[i] @ 1 then link(i, random_node(weight=2))", "the same for all nodes"),
        ("A[i] @ 1 then link(i, random_node(weight=degree - 9))", "this weight is -[0-9] at node"),
        ("A[i] @ 1 then neighbors(i): A -> B chance 2", "this chance is 2"),
        (
            "A[i] @ 1 then link(i, random_node())\nA + A -> A + B @ edge.weight",
            "reads `edge.weight`, and this edge has",
        ),
        ('A[i] @ 1 then link(i, random_node(), layer="home")', "no column `layer`|has no layers"),
        ("0 -> A[k] @ 1\nA[i] -> B[i] @ i.size", "a newborn has no `size`"),
        ("node x = i.size\n0 -> A[k] @ 1", r"set it, as in `then k.x = 0`"),
    ],
)
def test_refusals(text, words):
    graph = nx.path_graph(5)
    nx.set_edge_attributes(graph, 1, "weight")
    nx.set_node_attributes(graph, 1, "size")
    with pytest.raises(rxdsl.Error, match=words):
        rxdsl.parse(f"species A = rest, B\n{text}").run(9, network=graph, seed=1)


def test_other_spaces_and_methods_refuse():
    model = rxdsl.parse("species A = 2\nA[i] @ 1 then unlink(i)")
    for how, words in [
        ({}, "`unlink` needs a network"),
        ({"contacts": pd.DataFrame({"i": [0], "j": [1], "start": [0], "end": [1]})}, "does not work on contacts"),
        ({"network": nx.path_graph(2), "method": "phantom"}, "takes no network with births"),
    ]:
        with pytest.raises(rxdsl.Error, match=words):
            model.run(1, **how)
    with pytest.raises(rxdsl.Error, match="counts cannot describe"):
        model.equations()


@pytest.mark.parametrize("labels", ["123", "abc"])
def test_a_layer_that_starts_empty_has_the_nodes_of_the_others(labels, tmp_path):
    (path := tmp_path / "home.csv").write_text("source,target\n{0},{1}\n{1},{2}\n".format(*labels))
    line = f'network layers(home="{path}", work=erdos_renyi(n=3, degree=0))'
    result = rxdsl.parse(f"species S = rest\nS[i] + S[j] @ 1 then unlink()\n{line}").run(50, seed=1, per_node=True)
    graph = result.network(time=50)
    assert sorted(map(str, graph)) == list(labels) and not graph.edges
