"""Models on graphs against their master equations, under every method that accepts them."""

import itertools
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from theory import (
    assert_counts,
    assert_distribution,
    assert_law,
    assert_mean,
    changed,
    final_states,
    master_equation,
    methods_in,
    node_states,
)

import rxdsl

every_method = pytest.mark.parametrize("method", methods_in("network"))


def check_rules(method, graph, start, rules, weighted):
    """A rule is (states before, states after, rate). The rate of an edge rule may be times the weight."""
    lines = ["species A, B, C", "A -> A @ 1"]  # with an idle rule in all of them, the models share a kernel
    for before, after, rate in rules:
        sides = (
            " + ".join(f"{state}[{node}]" for state, node in zip(side, "ij", strict=False)) for side in (before, after)
        )
        lines.append(f"{' -> '.join(sides)} @ {rate}{' * edge.weight' * (weighted and len(before) == 2)}")

    def moves(state):
        for before, after, rate in rules:
            if len(before) == 1:
                yield from ((rate, changed(state, **{f"n{i}": after})) for i in graph if state[i] == before)
                continue
            for tail, head, weight in graph.to_directed().edges(data="weight"):
                i, j = (head, tail) if before[0] != after[0] and before[1] == after[1] else (tail, head)
                if state[i] + state[j] == before:
                    yield rate * (weight if weighted else 1), changed(state, **{f"n{i}": after[0], f"n{j}": after[1]})

    initial = {name: [node for node, letter in enumerate(start) if letter == name] for name in "ABC"}
    how = {"until": 0.6, "every": 0.6, "runs": 3000, "seed": 1, "method": method, "per_node": True}
    result = rxdsl.parse("\n".join(lines)).run(network=graph, initial=initial, **how)
    assert_distribution(node_states(result), master_equation(start, moves, 0.6))
    assert (result.per_node["A"].sum("node") == result["A"]).all()


def words(size):
    return st.text("ABC", min_size=size, max_size=size)


RATES = st.sampled_from([0.5, 1, 3])
RULES = st.lists(st.tuples(words(1), words(1), RATES) | st.tuples(words(2), words(2), RATES), min_size=2, max_size=6)
PAIRS = st.lists(st.sampled_from(list(itertools.permutations(range(4), 2))), min_size=2, max_size=8)


@every_method
@pytest.mark.parametrize("weighted", [False, True])
@settings(max_examples=20)
@given(PAIRS, st.booleans(), words(4), RULES)
def test_random_models_on_random_graphs(method, weighted, pairs, directed, start, rules):
    graph = nx.empty_graph(4, nx.DiGraph if directed else nx.Graph)
    graph.add_weighted_edges_from((i, j, [0, 0.3, 1, 4][(i + 2 * j) % 4]) for i, j in pairs)
    check_rules(method, graph, start, [("AB", "BB", 1), *rules], weighted)


UNNAMED = """
species A = 3, B = 2, C
A + B -> B + C @ 0.4
2 B -> B + A @ 1
2 A -> B + C @ 0.3
C + A -> 2 B @ 0.5
C -> A @ 1
at 0.5: 50% of A -> C
"""


@every_method
def test_a_complete_graph_has_the_law_of_a_well_mixed_population(method):
    def moves(state):
        a, b, c = state
        yield from [(0.4 * a * b, (a - 1, b, c + 1)), (math.comb(b, 2), (a + 1, b - 1, c)), (c, (a + 1, b, c - 1))]
        yield from [(0.3 * math.comb(a, 2), (a - 2, b + 1, c + 1)), (0.5 * a * c, (a - 1, b + 2, c - 1))]

    law = {}
    for (a, b, c), p in master_equation((3, 2, 0), moves, 0.5).items():
        for state, q in master_equation((a // 2, b, c + a - a // 2), moves, 0.5).items():
            law[state] = law.get(state, 0) + p * q
    how = {"until": 1, "runs": 20_000, "seed": 2, "method": method}
    for result in (
        rxdsl.parse(UNNAMED).run(**how | {"method": "tree"}),
        rxdsl.parse(UNNAMED + "network complete(5)").run(**how),
        rxdsl.parse(UNNAMED).run(network=nx.complete_graph(5), **how),
    ):
        assert_distribution(final_states(result, "ABC"), law)


LOCAL = """
param k = 1
species A = rest, B = nodes(0)
node hits = 0
A[i] + B[j] -> A[i] + B[j] @ (i.hits < 1) * k / degree(j) then i.hits = i.hits + 1
A[i] + B[j] -> B[i] + B[j] @ (0.2 + i.hits + j.hits) * (1 + (i.team == j.team)) {more}
B[i] -> A[i] @ 0.3 * (4 - A) * (1 + (i.team == "red")) then i.hits = 0
"""
TEAMS = pd.DataFrame({"id": range(4), "team": ["red", "blue", "red", "blue"]})


@every_method
@pytest.mark.parametrize("more", ["", "* neighbors(j, A)"])
def test_rates_that_read_variables_columns_degrees_and_counts(method, more):
    graph = nx.Graph([(0, 1), (0, 2), (1, 2), (2, 3)])

    def moves(state):
        letters, hits = state
        for i in graph:
            if letters[i] == "B":
                yield (
                    0.3 * letters.count("B") * (2 - i % 2),
                    (changed(letters, **{f"n{i}": "A"}), (*hits[:i], 0, *hits[i + 1 :])),
                )
            for j in graph[i] if letters[i] == "A" else ():
                if letters[j] == "B":
                    yield (hits[i] < 1) / len(graph[j]), (letters, (*hits[:i], hits[i] + 1, *hits[i + 1 :]))
                    crowd = sum(letters[other] == "A" for other in graph[j]) if more else 1
                    yield (
                        (0.2 + hits[i] + hits[j]) * (1 + (i % 2 == j % 2)) * crowd,
                        (changed(letters, **{f"n{i}": "B"}), hits),
                    )

    law = {}
    for (letters, _), p in master_equation(("BAAA", (0,) * 4), moves, 2).items():
        law[letters] = law.get(letters, 0) + p
    model = rxdsl.parse(LOCAL.format(more=more))
    how = {"until": 2, "seed": 3, "method": method, "network": rxdsl.read_network(graph, nodes=TEAMS)}
    result = model.run(runs=20_000, per_node=True, every=2, **how)
    assert_distribution(node_states(result), law)
    for change in {"threads": 1, "events": True}, {"every": 0.01}:
        assert model.run(runs=50, **how | change).event_count.equals(result.event_count[:50])
    with pytest.raises(rxdsl.SimulationError, match=r"`r1` is -0.5 on the edge from `0` to `[12]` at t = 0"):
        model.run(params={"k": -1}, **how)


SIR = "param beta = 1, mu = 1\nspecies S = rest, I = 1, R\ninfection: S + I -> 2 I @ beta\nI -> R @ mu\n"
SIS = "param beta = 1\nspecies S = rest, I = 50%\nS + I -> 2 I @ beta\nI -> S @ 1\n"


@every_method
def test_absorption_and_who_changed_whom(method):
    graph = nx.Graph([("hub", "a"), ("hub", "b"), ("b", "007"), ("x", "y")])
    how = {"until": math.inf, "runs": 5000, "seed": 4, "method": method, "network": graph, "events": True}
    result = rxdsl.parse(SIR).run(params={"mu": 0}, initial={"I": ["a"]}, **how)
    assert (result.final["I"] == 4).all()
    assert_law(result.stop_time, stats.gamma(3).cdf)
    tree = result.transmission_tree(7)
    assert list(tree.edges) == [("a", "hub"), ("hub", "b"), ("b", "007")]
    assert tree.edges["b", "007"] == {"time": result.stop_time[7], "rule": "infection"}
    log = rxdsl.parse(SIR).run(**how).events
    assert (log["partner"].isna() == (log["rule"] == "r2")).all()


@pytest.mark.parametrize("beta", [0.15, 30])
def test_phantom_agrees_with_exact_rates_on_a_large_graph(beta):
    """With beta = 30 nearly every attempt fails, and the method keeps changing mode."""
    model = rxdsl.parse(SIS + "network barabasi_albert(n=1000, m=3)")
    how = {"times": np.arange(4, 12), "runs": 100, "seed": 5, "params": {"beta": beta}}
    ours, theirs = (model.run(method=method, **how) for method in ("phantom", "tree"))
    for statistic in (lambda r: r["I"].mean("time")), (lambda r: r.event_count):
        assert stats.ttest_ind(statistic(ours), statistic(theirs)).pvalue > 1e-5


def test_events_that_change_nothing_leave_phantom_runs_independent():
    """Each such event discards a draw, and so may split a batch of them."""
    model = rxdsl.parse(SIR + "network complete(3)\nat 0 every 0.01: mu = 0.01")
    one, other = (model.run(until=50, runs=200, seed=5, threads=n, params={"beta": 0.01}) for n in (1, 3))
    assert one.stop_time.equals(other.stop_time)


def test_a_large_complete_graph_stores_no_edges():
    text = "species S = rest, I = 1%\nnode s = uniform(low=0, high=2)\nS[i] + I[j] -> I[i] + I[j] @ 1e-5 * j.s * i.s\n"
    model = rxdsl.parse(text + "network complete(100000)")
    assert model.methods() == ["phantom"]
    assert_mean(model.run(until=0.01, runs=100, seed=6).event_count, 9.9 * (1 + 0.01 * 4 / 3 / 2))
    with pytest.raises(rxdsl.MethodError, match=r"pairs\s+hint: use `phantom`"):
        model.run(until=1, method="tree")


def start(text, graph, runs=1, **arguments):
    return rxdsl.parse(text).run(until=0, runs=runs, seed=7, network=graph, per_node=True, method="tree", **arguments)


def test_initial_states():
    people = pd.DataFrame(
        {"name": [*"abcde"], "role": ["nurse", "", "nurse", "cook", "cook"], "age": [30, 1, 70, 2, 3]}
    )
    graph = rxdsl.read_network([("a", "b"), ("b", "c")], nodes=people)
    text = 'species S = rest, I = 20%, R = nodes(where role == "nurse" and age < 50), V = nodes("b")'
    with pytest.warns(UserWarning, match="1 node without a `role`"):
        states = node_states(start(text, graph, 3000))
    assert_distribution(states, dict.fromkeys(["RVISS", "RVSIS", "RVSSI"], 1 / 3))
    assert node_states(start("species S = rest, I = nodes(where degree > 1)", graph)) == ["SISSS"]
    assert node_states(start("species S = 5, I\nat 0: 100% of S -> I", graph)) == ["IIIII"]


def test_node_variables_are_drawn_for_each_node_and_run():
    text = "species A = rest, B\nnode a = gamma(shape=2, scale=0.5), b = exponential(mean=i.a)\nA[i] -> B[i] @ 1e9 * (i.b > 1)"
    result = rxdsl.parse(text).run(until=1, runs=5000, seed=8, network=nx.empty_graph(6), method="tree")
    assert_counts(result.final["B"], stats.binom(6, stats.gamma(2, scale=0.5).expect(lambda a: math.exp(-1 / a))))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 -> I @ 1", "or else names its nodes"),
        ("2 S + I -> 3 I @ 1", "this one has 3"),
        ("I -> 2 I @ 1", "as many products"),
        ("S -> I @ propensity(1)", "no meaning on a network"),
        ("S[i] -> I[i] @ i.agee", "did you mean `age`"),
        ("S[i] -> I[i] @ i.role", "holds text"),
        ('S[i] -> I[i] @ i.role == "nures"', "did you mean `nurse`"),
        ("S + I -> 2 I @ edge.weight", "no column `weight`"),
        ("S -> I @ edge.weight", "needs an edge"),
        ("S -> I @ degree(i)", "needs a node named `i`"),
        ("S[i] + I -> I[i] + I @ 1", "names each one"),
        ("S[i] + I[j] -> I[i] + I[j] @ degree(k)", "needs a node named `k`"),
        ("S[i] -> S[i] @ 1 then i.age = 2", "only node variables"),
        ("node age = 1", "both a node variable and a column"),
        ("node x = gamma(shape=-1, scale=1)", "`shape` of `gamma` is -1"),
        ("species R = nodes(9)", "no node `9`"),
        ("species R = nodes(0)", "both `I` and `R`"),
        ("species R = 1 each", "needs patches"),
        ("move S @ 1", "needs patches"),
        ("at 1: I = 2", "cannot set the count"),
        ("observe x = degree(i)", "cannot depend on something of one node"),
    ],
)
def test_what_makes_no_sense_is_refused_with_its_line(text, message):
    graph = rxdsl.read_network([(0, 1)], nodes=pd.DataFrame({"age": [1, 2], "role": ["nurse", "cook"]}))
    with pytest.raises(rxdsl.ModelError, match=message) as caught:
        start(f"species S = rest, I = nodes(0)\n{text}", graph)
    assert caught.value.line == 2


@pytest.mark.parametrize(
    ("text", "message"), [("S = 1, I = 1", "for 2 nodes, and .* has 3"), ("S = rest, I = 4", "no rest")]
)
def test_initial_states_must_fit(text, message):
    with pytest.raises(rxdsl.ModelError, match=message):
        start(f"species {text}", nx.path_graph(3))


def test_the_space_is_checked_when_the_model_runs():
    model = rxdsl.parse("species S = 2, I\nS[i] -> I[i] @ degree(i)")
    assert "rssa" not in model.methods()
    with pytest.raises(rxdsl.ModelError, match="needs a network"):
        model.run(until=1)
    with pytest.raises(rxdsl.MethodError, match="only in a well-mixed"):
        model.run(until=1, network=[(0, 1)], method="rssa")
    assert (
        rxdsl.parse(SIR + "network ring(5)").compile().source
        == rxdsl.parse(SIR + "network complete(9)").compile().source
    )


def test_named_nodes_match_ordered_pairs_in_a_population_too():
    result = rxdsl.parse("species A = 2, B\nA[i] + A[j] -> B[i] + A[j] @ 1").run(
        until=99, runs=5000, seed=1, method="tree"
    )
    assert_law(result.stop_time, stats.expon(scale=0.5).cdf)
