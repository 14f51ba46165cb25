"""A family is the model that one would write out by hand."""

import re
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from theory import assert_counts, assert_mean

import rxdsl
from rxdsl.errors import ModelWarning
from rxdsl.planning import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")
AGE = 'index age = ["young", "old"]; '


def parse(text):
    return rxdsl.parse(text.replace("; ", "\n"))


def flat(name):
    return re.sub(r"[\[,]", "_", name).rstrip("]")


def assert_same_runs(family, by_hand, **how):
    """Bit for bit, under each method that has no kernel of its own for every model."""
    one, other = parse(family), parse(by_hand)
    for method in {"tree", "next-reaction", "event-driven", "phantom", "tau-leap", "ode"} & set(one.methods()):
        tables = [model.run(2, 0.5, runs=20, seed=1, method=method, **how).to_pandas() for model in (one, other)]
        pd.testing.assert_frame_equal(tables[0].rename(columns=flat), tables[1], obj=method)


@pytest.mark.parametrize(
    ("family", "by_hand"),
    [
        (
            AGE + "param C[age, age] = [[1, 2], [3, 4]]; species S[age] = 5, I[age] = [1, 2]; "
            "let force[age] = sum(C[age, b] * I[b] for b in age); S[age] -> I[age] @ force[age] / 9; observe all = sum(I)",
            "species S_young = 5, S_old = 5, I_young = 1, I_old = 2; S_young -> I_young @ (1 * I_young + 2 * I_old) / 9; "
            "S_old -> I_old @ (3 * I_young + 4 * I_old) / 9; observe all = I_young + I_old",
        ),
        (
            "index k = 1 to 3; species X[k] = 9 * (k == 1); "
            "X[a] + X[b] <-> X[a + b] @ a + b, 1 for a in k, b in 1 to a where a + b <= 3",
            "species X_1 = 9, X_2, X_3; 2 X_1 <-> X_2 @ 2, 1; X_2 + X_1 <-> X_3 @ 3, 1",
        ),
        (
            "species X[k] = k for k in 1 to 3; 0 -> (k) X[k] @ if(k > 1, X[k - 1], 1) / max(X) for k in 1 to 3",
            "species X_1 = 1, X_2 = 2, X_3 = 3; let most = max(X_1, X_2, X_3); "
            "0 -> X_1 @ 1 / most; 0 -> 2 X_2 @ X_1 / most; 0 -> 3 X_3 @ X_2 / most",
        ),
        (
            AGE + "param d[age] = [0.5, 1]; species I[age] = 9, R; I[age] -> R after gamma(mean=d[age], sd=0.1); "
            'at d[age]: 50% of I[age] -> R; stop when I["old"] == 1',
            "species I_young = 9, I_old = 9, R; I_young -> R after gamma(mean=0.5, sd=0.1); "
            "I_old -> R after gamma(mean=1, sd=0.1); at 0.5: 50% of I_young -> R; at 1: 50% of I_old -> R; stop when I_old == 1",
        ),
        (
            AGE + "param c[age] = [1, 2]; species I[age] = 9, R; I[age] -> R after hazard(c[age] * age)",
            "species I_young = 9, I_old = 9, R; I_young -> R after hazard(1 * age); I_old -> R after hazard(2 * age)",
        ),
        (
            "index s = 1 to 2; species S = rest, I[s] = 1; network ring(9); "
            "S[i] + I[s][j] -> I[s][i] + I[s][j] @ s / (1 + neighbors(i, I[3 - s]))",
            "species S = rest, I_1 = 1, I_2 = 1; network ring(9); "
            "S[i] + I_1[j] -> I_1[i] + I_1[j] @ 1 / (1 + neighbors(i, I_2)); "
            "S[i] + I_2[j] -> I_2[i] + I_2[j] @ 2 / (1 + neighbors(i, I_1))",
        ),
        (
            "index k = 0 to 1; species X[k] = 5 at k, Y[k] = 2 each; patches path(3); move X @ 1; move Y[k] @ 1 + k",
            "species X_0 = 5 at 0, X_1 = 5 at 1, Y_0 = 2 each, Y_1 = 2 each; patches path(3); "
            "move X_0, X_1 @ 1; move Y_0 @ 1; move Y_1 @ 2",
        ),
    ],
    ids=range(7),
)
def test_a_family_is_the_model_written_out(family, by_hand):
    assert_same_runs(family, by_hand)


@settings(max_examples=30)
@given(st.integers(1, 4), st.integers(0, 3), st.integers(-2, 5), st.sampled_from(["<", "<=", "==", "!="]))
def test_the_members_are_those_that_loops_would_give(size, shift, limit, comparison):
    text = f"index k = 1 to {size}; species X[a] for a in -3 to 9; r: X[k] -> X[b - {shift}] @ 1 for b in k to 4 where k + {limit} {comparison} b"
    with warnings.catch_warnings(action="ignore"):
        rules = parse(text)._definition.rules
    pairs = [(k, b) for k in range(1, size + 1) for b in range(k, 5) if eval(f"k + {limit} {comparison} b")]
    assert [(rule.label, *rule.products[0]) for rule in rules] == [
        (f"r[{k},{b}]", f"X[{b - shift}]", 1) for k, b in pairs
    ]


def test_a_family_counts_as_one_rule_among_the_labels():
    model = parse(AGE + "species X[age], Y; X[age] <-> Y @ 1, 1; Y -> 0 @ 1; out[age]: X[age] -> 0 @ 1 delay fixed(1)")
    assert model.rules == ["r1[young]", "r2[young]", "r1[old]", "r2[old]", "r3", "out[young]", "out[old]"]
    assert model.indices == {"age": ["young", "old"]} and model.species == ["X[young]", "X[old]", "Y"]


def test_the_draws_of_a_sum_are_independent():
    model = parse("species X, Y = 1; Y -> (sum(binomial(n=1, p=0.5) for k in 1 to 6 where k > 0)) X @ 1")
    assert_counts(model.run(np.inf, runs=3000, seed=1, method="tree").final["X"], stats.binom(6, 0.5))
    text = "species A = rest, B; node v = sum(uniform(low=0, high=1) for k in 1 to 2); A[i] -> B[i] @ 1e9 * (i.v < 0.5)"
    assert_counts(
        parse(text + "; network ring(8)").run(1, runs=3000, seed=1, method="tree").final["B"], stats.binom(8, 1 / 8)
    )


@pytest.mark.parametrize("space", ["network", "contacts"])
def test_a_lookup_by_columns(space):
    nodes = pd.DataFrame({"id": [0, 1, 2], "group": ["y", "x", "z"]})
    rows = pd.DataFrame({"i": [0, 0], "j": [1, 2], "start": 0, "end": 9, "kind": [2, 1]})
    graph = rxdsl.read_contacts(rows, nodes=nodes) if space == "contacts" else rxdsl.read_network(rows, nodes=nodes)
    model = parse(
        'index group = ["x", "y", "z"], kind = 1 to 2; param C[group, group] = [[9, 1, 9], [9, 9, 9], [9, 3, 9]]; '
        "param w[kind] = [0.1, 0.7]; species S = rest, I = nodes(0); S[i] + I[j] -> I[i] + I[j] @ C[i.group, j.group] * w[edge.kind]"
    )
    for method in model.methods(**{space: graph}):
        if METHODS[method].exact and method in ("tree", "phantom", "event-driven", "next-reaction", "temporal"):
            result = model.run(1, runs=3000, seed=1, method=method, per_node=True, **{space: graph})
            for node, rate in (1, 0.7), (2, 0.3):
                assert_counts(result.final_per_node["I"].sel(node=node) * 1, stats.bernoulli(-np.expm1(-rate)))


def test_a_lookup_in_patches_and_a_value_that_is_no_label():
    model = parse('index region = ["n", "s"]; param k[region] = [1, 5]; species X; 0 -> X @ k[patch.region]')

    def patches(*regions):
        return rxdsl.read_network([(0, 1)], nodes=pd.DataFrame({"id": [0, 1], "region": regions}))

    result = model.run(1, runs=2000, seed=1, patches=patches("s", "n"), per_node=True, method="tree")
    assert_mean(result.final_per_node["X"].sel(patch=0), 5)
    with pytest.raises(rxdsl.ModelError, match="patch `1` has the `region` `w`, which is no label"):
        model.run(1, patches=patches("s", "w"))


def test_hundreds_of_states_and_laws():
    text = "index k = 1 to 300; species X[k] = 5 * (k == 250); X[k] -> X[k + 1] {} for k in 1 to 299"
    result = parse(text.format("after fixed(1)")).run(20.5, network=nx.path_graph(5), per_node=True)
    assert result.final["X"].sel(k=270) == 5 and result.final_per_node["X"].sel(k=270).all()
    for method in "phantom", "tree":
        final = parse(text.format("@ 1")).run(20, runs=300, seed=1, network=nx.path_graph(5), method=method).final["X"]
        assert_mean((final * final.k).sum("k") / 5, 270)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("index k = 1 to 3; species X[k]; X[k] -> X[k + 1] @ 1", "there is no `X[4]`, where `k` is 3"),
        (AGE + 'species X[age]; X["yong"] -> 0 @ 1', "`age` has `young` and `old`"),
        (AGE + "species X[age]; X[young] -> 0 @ 1", 'a label stands in quotes, as in `"young"`'),
        (AGE + 'species X[age] = age == "yong"', "did you mean `young`"),
        (AGE + "species X[age]; 0 -> X[age] @ X", "in an expression `sum(X)`"),
        (AGE + "species X[age]; X -> 0 @ 1", "`X[age]` for each member"),
        (AGE + "species X[age]; 0 -> X[age] @ sum(X[age])", "nothing to run over"),
        (AGE + "species X[age]; let y = X[age]", "one value for all labels of `age`"),
        (AGE + "species X[age]; 0 -> X[age] @ age", "a label that is text"),
        (AGE + "species X[age] = [1, 2, 3]", "a list of 2 items, one for each label of `age`, and found 3"),
        (AGE + "species X[age] = [1, 2.5]", "`X[old]` is 2.5"),
        (AGE + "species X; param C[age, age] = age == 1", "could be either subscript"),
        (AGE + "species X[age]; X[age, age] -> 0 @ 1", "takes 1 subscript, not 2"),
        (AGE + "species X; X[age] -> 0 @ 1", "`X` is no family"),
        (AGE + "species X; param age = 1", "`age` is already declared"),
        (AGE + "species X[age]; param d[age] = [1, -1]; r: X[age] -> 0 after fixed(d[age])", "is -1 in `r[old]`"),
        (AGE + "species X[age]; network ring(sum(X))", "cannot depend on `X[young]`"),
        (AGE + "species X; node v[age] = 0", "cannot be a family"),
        ("param n = 3; index k = 1 to n; species X[k]", "before any parameter has its value"),
        ("index k = [1, 1]; species X[k]", "given twice"),
        ("index k = 2 to 1; species X[k]", "has no labels"),
        ("index k = 1 to 1e9; species X[k]", "at most 10,000,000"),
        ("index k = 1 to 4000; species X; X -> 0 @ a + b for a in k, b in k", "16,000,000 combinations"),
        ("species X[k]", "there is no index `k`"),
        ("species X[k] = 1 / (k - 1) for k in 1 to 2", "this is inf, where `k` is 1"),
        ("species X; X[i] -> X[i] @ 1 then rewire(i)", "the wrong number of nodes"),
        ("species X; X -> 0 after fixed(1) chance 0.5", "stands alone on contacts"),
        ("species X; X -> 0 @ run", "neither read nor declare"),
        ("species X; X -> 0 @ degree", "`S[i] -> I[i] @ degree(i)`"),
    ],
)
def test_a_fault_gives_one_error_that_names_it(text, words):
    with pytest.raises(rxdsl.ModelError, match=re.escape(words)) as caught:
        parse(text)
    assert len(caught.value.diagnostics) == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (AGE + "param k = 1; species X[age]; at 1: k = 2 * k, X[age] = 1", "carried out 2 times"),
        ("species X; X -> 0 @ 1 for k in 1 to 3", "merely repeated"),
        ("species X; X -> 0 @ k for k in 1 to 3 where k > 3", "no members"),
    ],
)
def test_what_is_seldom_meant_gets_a_warning(text, words):
    with pytest.warns(ModelWarning, match=words):
        parse(text)


PIECES = st.sampled_from(["[", "]", "age", "k", " for ", " in ", " to ", " where ", "sum(", ")", ",", '"old"', "1", "X", "", "-", "\n", ".", "index ", "%"])  # fmt: skip
SOUND = (
    'index age = ["young", "old"], k = 1 to 3\nparam C[age, age] = [[1, 2], [3, 4]]\nspecies X[k] = k, Y[age] = [1, 2]\n'
    'r: X[a] -> X[a + 1] @ sum(C[age, b] * Y[b] for b in age) for a in k where a < 3\nat k: 1 of X[k] -> Y["old"]\n'
    "Y[age][i] -> X[1][i] @ C[i.group, age]\nobserve most = max(X)"
)


@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(0, len(SOUND)), st.integers(0, 5), PIECES), min_size=1, max_size=3))
def test_a_mutated_family_gives_a_model_or_an_error_of_ours(edits):
    text = SOUND
    for place, length, piece in edits:
        text = text[:place] + piece + text[place + length :]
    with warnings.catch_warnings(action="ignore"):
        try:
            assert rxdsl.parse(text).species
        except rxdsl.Error as error:
            assert error.diagnostics[0].span is not None
