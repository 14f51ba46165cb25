"""Models on contacts against their piecewise master equations, and closed forms."""

import collections
import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from theory import assert_counts, assert_distribution, assert_law, assert_mean, changed, master_equation, node_states

import rxdsl
from rxdsl.planning import METHODS
from rxdsl.spaces.choice import SPACES

pytestmark = pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")
ON_CONTACTS = [method.name for method in METHODS.values() if method.exact and SPACES["contacts"] in method.spaces]
every_method = pytest.mark.parametrize("method", ON_CONTACTS)
switching = pytest.mark.parametrize("method", ["temporal", "next-reaction"])
SPREAD = "species S = rest, I = nodes(0), R\n"


def contacts(rows, columns="i j start end", **how):
    return rxdsl.read_contacts(rows, columns, **{"origin": 0} | how)


def piecewise(start, rows, until, moves, trials=None, loop=False, offset=0):
    """`moves(state, rows that are on)` yields (rate, state); `trials(state, rows that start)` (probability, state)."""
    period = max(row[3] for row in rows)
    laps = range(math.ceil((until + offset) / period) + 1 if loop else 1)
    rows = [(i, j, a + k * period - offset, b + k * period - offset, *rest) for k in laps for i, j, a, b, *rest in rows]
    cuts = sorted({0, until, *(time for row in rows for time in row[2:4] if 0 < time < until)})
    law = {start: 1.0}
    for now, later in itertools.pairwise([*cuts, until]):
        on, tried, new = (
            [r for r in rows if r[2] <= now < r[3]],
            [r for r in rows if r[2] == now],
            collections.Counter(),
        )
        for state, p in law.items():
            for q, then in trials(state, tried) if trials else [(1, state)]:
                new[then] += p * q
        law = collections.Counter()
        for state, p in new.items():
            for then, q in master_equation(state, lambda state, on=on: moves(state, on), later - now).items():
                law[then] += p * q
    return law


def matches(state, rows, before, after, directed):
    """The ordered pairs that fit a rule."""
    arcs = {row[:2] for row in rows} | {row[1::-1] for row in rows if not directed}
    pairs = [arc[::-1] if before[0] != after[0] and before[1] == after[1] else arc for arc in arcs]
    return [(i, j) for i, j in pairs if state[i] + state[j] == before]


def outcomes_of_trials(state, rows, rules, directed):
    options = []
    for pair in {row[:2] if directed else tuple(sorted(row[:2])) for row in rows}:
        left, mine = 1.0, []
        for before, after, p in rules:
            fitting = matches(state, [pair], before, after, directed)
            mine += [(left * p / len(fitting), (ends, before, after)) for ends in fitting]
            left *= 1 - p * bool(fitting)
        options.append([*mine, (left, None)])
    for choice in itertools.product(*options):
        orders = list(itertools.permutations([success for _, success in choice if success]))
        for order in orders:
            new = list(state)
            for ends, before, after in order:
                if all(new[node] == a for node, a, b in zip(ends, before, after, strict=True) if a != b):
                    for node, a, b in zip(ends, before, after, strict=True):
                        new[node] = b if a != b else new[node]
            yield math.prod(p for p, _ in choice) / len(orders), "".join(new)


def words(size):
    return st.text("ABC", min_size=size, max_size=size)


RATES = st.sampled_from([0.3, 1, 3])
RULES = st.lists(st.tuples(words(1), words(1), RATES) | st.tuples(words(2), words(2), RATES), min_size=1, max_size=4)
TRIALS = st.lists(st.tuples(words(2), words(2), st.sampled_from([0.4, 1])).filter(lambda r: r[0] != r[1]), max_size=2)
ROW = st.tuples(st.sampled_from(list(itertools.permutations(range(4), 2))), st.integers(0, 4), st.integers(1, 3))
ROWS = st.lists(ROW.map(lambda row: (*row[0], row[1] / 4, (row[1] + row[2]) / 4)), min_size=3, max_size=7)


@settings(max_examples=40)
@given(ROWS, st.booleans(), st.booleans(), st.sampled_from([0, 0.25, 0.6]), words(4), RULES, TRIALS)
def test_random_models_on_random_contacts(rows, directed, loop, offset, start, rules, tried):
    rules = [("AB", "BB", 1), *rules]
    lines = ["species A, B, C", "A -> A @ 1"]  # with an idle rule in all of them, the models share a kernel
    for word, some in ("@", rules), ("chance", tried):
        for *sides, value in some:
            sides = (" + ".join(f"{state}[{node}]" for state, node in zip(side, "ij", strict=False)) for side in sides)
            lines.append(f"{' -> '.join(sides)} {word} {value}")

    def moves(state, on):
        for before, after, rate in rules:
            if len(before) == 1:
                yield from ((rate, changed(state, **{f"n{i}": after})) for i in range(4) if state[i] == before)
            for i, j in matches(state, on, before, after, directed) if len(before) == 2 else ():
                yield rate, changed(state, **{f"n{i}": after[0], f"n{j}": after[1]})

    law = piecewise(start, rows, 2.5, moves, lambda s, on: outcomes_of_trials(s, on, tried, directed), loop, offset)
    space = contacts(rows, loop=loop, offset=offset, directed=directed, nodes=pd.DataFrame({"id": range(4)}))
    initial = {name: [node for node, letter in enumerate(start) if letter == name] for name in "ABC"}
    model, order = rxdsl.parse("\n".join(lines)), np.argsort(space.labels)
    assert {"temporal", "next-reaction"} <= set(model.methods(contacts=space))
    for method in set(model.methods(contacts=space)).intersection(ON_CONTACTS):
        result = model.run(2.5, 2.5, runs=2000, seed=1, method=method, per_node=True, contacts=space, initial=initial)
        assert result.exact
        assert_distribution(["".join(state[node] for node in order) for state in node_states(result)], law)


MIXED = """
species A = nodes(0), B = nodes(1, 2), C = nodes(3)
B[i] + A[j] -> A[i] + A[j] @ edge.weight / degree(i)
C[i] -> B[i] @ 2 * (neighbors(i, B) >= 2) + 0.1 * degree(i)
A[i] + C[j] -> C[i] + C[j] chance edge.weight / 4
A -> C @ 0.2
"""


@switching
def test_rates_that_read_the_weights_degrees_and_neighbours_of_the_moment(method):
    rows = [
        (0, 1, 0, 0.5, 1),
        (1, 0, 0.5, 1, 3),
        (1, 3, 0.25, 1.5, 1),
        (2, 3, 0.5, 1, 2),
        (0, 3, 1, 1, 3),
        (1, 2, 0.75, 1.5, 2),
    ]

    def moves(state, on):
        partners = {i: [(r[r[0] == i], r[4]) for r in on if i in r[:2]] for i in range(4)}
        for i, mine in partners.items():
            near = collections.Counter(state[j] for j, _ in mine)
            rates = {"A": 0.2, "B": sum(w / len(mine) for j, w in mine if state[j] == "A")}
            rates["C"] = 2 * (near["B"] >= 2) + 0.1 * len(mine)
            yield rates[state[i]], changed(state, **{f"n{i}": {"A": "C", "B": "A", "C": "B"}[state[i]]})

    def trials(state, tried):
        law = [(1, state)]
        for row in tried:
            for i, _ in matches(state, [row], "AC", "CC", False):
                law = [
                    (p * q, s)
                    for p, old in law
                    for q, s in ((row[4] / 4, changed(old, **{f"n{i}": "C"})), (1 - row[4] / 4, old))
                ]
        return law

    space = contacts(rows, "i j start end weight", loop=True)
    result = rxdsl.parse(MIXED).run(4, 4, runs=20_000, seed=2, method=method, per_node=True, contacts=space)
    assert_distribution(node_states(result), piecewise("ABBC", rows, 4, moves, trials, loop=True))


@every_method
def test_a_dose_is_gathered_over_many_laps_from_a_random_offset(method):
    model = rxdsl.parse(SPREAD + "param k = 0.01\nS + I -> 2 I @ k")
    space = contacts([(0, 1, 1, 2), (0, 1, 4, 7), (2, 3, 9, 10)], loop=True, offset="random")
    result = model.run(math.inf, runs=5000, seed=3, method=method, contacts=space)
    assert (result.final["I"] == 2).all()
    assert_law(result.stop_time, stats.expon(scale=250).cdf)
    waits = model.run(math.inf, runs=5000, seed=3, method=method, contacts=space, params={"k": 1e17}).stop_time
    assert_mean(waits, (2**2 + 4**2) / 2 / 10)


@every_method
def test_rates_of_1e17_still_race_fairly(method):
    model = rxdsl.parse("species S = nodes(0), A = nodes(1), B = nodes(2)\nS + A -> 2 A @ 1e17\nS + B -> 2 B @ 3e17")
    result = model.run(9, runs=5000, seed=4, method=method, contacts=contacts([(0, 1, 5, 6), (0, 2, 5, 6)]))
    assert_counts(result.final["A"] - 1, stats.bernoulli(0.25))


@every_method
def test_trials_fall_on_their_instants_and_are_not_repeated(method):
    rows = [(100.1 + step / 10, step, step + 1) for step in range(30)]
    space = rxdsl.read_contacts([(round(t, 1), i, j) for t, i, j in rows], "t i j")
    result = rxdsl.parse(SPREAD + "S + I -> 2 I chance 1").run(2.9, 0.1, method=method, contacts=space)
    assert result["I"].values.tolist() == [list(range(2, 32))]
    model = rxdsl.parse(SPREAD + "tick: S + I -> S + I chance 1")
    space = rxdsl.read_contacts([(1 / 3, 0, 1), (2 / 3, 0, 1)], "t i j", loop=True, offset="random")
    assert (model.run(200, runs=50, seed=5, method=method, contacts=space).event_count == 600).all()


@pytest.mark.parametrize("method", ["event-driven", "next-reaction"])
def test_a_trial_comes_before_all_else_at_its_instant(method):
    model = rxdsl.parse(SPREAD + "S + I -> 2 I chance 1\nI -> R after fixed(1)")
    space = contacts([(0, 1, 1, 2), (1, 2, 2, 3), (2, 3, 2, 3), (2, 4, 3.5, 4)])
    result = model.run(math.inf, method=method, contacts=space, events=True)
    assert (result.final["R"].item(), result.stop_time.item()) == (3, 3)
    assert list(result.transmission_tree().edges) == [(0, 1), (1, 2)]


@every_method
def test_a_run_that_can_no_longer_change_is_absorbed(method):
    model = rxdsl.parse(SPREAD + "param k = 1e3\nS + I -> 2 I @ k")
    rows = [(0, 1, 1, 2), (2, 3, 0, 10), (1, 4, 8, 9)]
    for loop, until, k, end in [(1, math.inf, 1e3, 8), (1, 9.5, 1e3, 8), (1, 5, 1e3, 5), (0, 5, 1e-9, 5), (0, 0.5, 0, 0), (1, 50, 0, 0), (0, 5, 1e3, 5), (0, 3, 1e-9, 3), (1, 30, 1e-9, 30)]:  # fmt: skip
        result = model.run(until, seed=1, method=method, contacts=contacts(rows, loop=loop), params={"k": k})
        expected = 0 if (loop, k) == (0, 1e-9) else end  # the only contact of the infectious node is over
        assert result.stop_time.item() == pytest.approx(expected, abs=0.05), (loop, until, k)


@every_method
def test_a_run_wakes_when_something_fires_after_many_quiet_laps(method):
    model = rxdsl.parse("species S = rest, E = nodes(0), I\nE -> I @ 1e-7\ncatch: S + I -> 2 I @ 1e3")
    space = contacts([(0, 1, 2, 3), (2, 3, 0, 4)], loop=True)
    log = model.run(math.inf, runs=3000, seed=6, method=method, contacts=space, events=True).events
    caught = log[log["rule"] == "catch"]["time"].to_numpy()
    assert len(caught) == 3000 and ((caught % 4 >= 2) & (caught % 4 < 3)).all()
    assert_mean(caught - log[log["rule"] != "catch"]["time"].to_numpy(), 9 / 8 + 1e-3)


@every_method
def test_pruning_keeps_what_an_event_can_bring_back(method):
    model = rxdsl.parse("species S, I = nodes(0), R = nodes(1)\nS + I -> 2 I @ 1\nat 10.5: 1 of R -> S")
    result = model.run(
        13, runs=5000, seed=7, method=method, contacts=contacts([(0, 1, 0, 1), (0, 1, 1.5, 2)], loop=True)
    )
    assert_counts(result.final["S"], stats.bernoulli(math.exp(-2)))


def test_pruning_and_threads_change_no_run():
    text = "species S = rest, I = 2, R\nS + I -> 2 I @ 0.1\nI -> R @ 0.002\n"
    model = rxdsl.parse(text + "contacts activity_driven(40, 100, 0.3, 3.2, 0.03, 2, loop=true, offset=random)")
    how = {"until": 3000, "runs": 40, "seed": 8}
    kept, pruned = (model.run(method="temporal", options={"prune": on}, **how) for on in (False, True))
    assert kept.to_pandas().equals(pruned.to_pandas()) and kept.final["R"].max() > 10
    for method in ON_CONTACTS:
        one, other = (
            model.run(method=method, threads=1, **how),
            model.run(method=method, **how | {"runs": 9, "every": 7}),
        )
        assert (one.final["R"][:9] == other.final["R"]).all() and (one.event_count[:9] == other.event_count).all()


def test_the_clock_of_an_edge_lasts_as_long_as_its_contact():
    model = rxdsl.parse(SPREAD + "S + I -> 2 I after fixed(2.5)")
    rows = [(0, 1, 0, 1), (0, 1, 2, 3), (0, 1, 3, 4), (1, 2, 0, 2.5)]  # the second lap joins 2 to 4 with 4 to 5
    result = model.run(math.inf, contacts=contacts(rows, loop=True))
    assert (result.method, result.final["I"].item(), result.stop_time.item()) == ("next-reaction", 2, 4.5)
    rows = [(0, 1, 1, 3.5), (0, 1, 4, 6.5), (0, 1, 7, 9.6), (2, 3, 0, 10)]
    result = model.run(30, runs=300, seed=1, contacts=contacts(rows, loop=True, offset="random"))
    assert_law(result.stop_time, stats.uniform(2.5, 10).cdf)  # only the last contact is long enough


@pytest.mark.parametrize("method", ["event-driven", "next-reaction"])
def test_rounding_breaks_no_tie(method):
    model = rxdsl.parse(SPREAD + "S + I -> 2 I chance 1\nI -> R after fixed(0.1)")
    space = contacts([(step, step + 1, step / 10, (step + 1) / 10) for step in range(30)], offset=-0.037)
    assert model.run(9, start=0.037, method=method, contacts=space).final["R"].item() == 31
    model = rxdsl.parse("species S = rest, I = nodes(0), E\nS + I -> E + I chance 1\nE -> I after fixed(0.1)")
    assert model.run(9, method=method, contacts=contacts([(0, 1, 0.7, 1), (1, 2, 0.8, 1)])).final["I"].item() == 2


@pytest.mark.parametrize("timing", ["chance 0.1 * (t < 5)", "on c\nclock c per edge after fixed(5)"])
def test_a_looped_run_ends_when_no_trial_or_tick_can_succeed(timing):
    space = contacts([(0, 1, 0, 1), (1, 2, 1, 2), (2, 3, 2, 3)], loop=True)
    assert rxdsl.parse(f"{SPREAD}S + I -> 2 I {timing}").run(math.inf, runs=50, contacts=space).stop_time.max() < 5


def test_named_clocks_use_the_edges_of_the_moment():
    model = rxdsl.parse(SPREAD + "clock c per node after fixed(1)\nS[i] + I[j] -> I[i] + I[j] on c(j)")
    space = contacts([(0, 1, 0.5, 1.5), (0, 2, 0.9, 1.1), (0, 3, 1.2, 1.8), (4, 5, 0, 2)], loop=True)
    result = model.run(1.5, runs=2000, seed=9, contacts=space, per_node=True)
    assert_distribution(node_states(result), {"IISSSS": 0.5, "ISISSS": 0.5})
    model = rxdsl.parse(SPREAD + "clock c per edge after fixed(0.5)\nS + I -> 2 I on c")
    result = model.run(math.inf, contacts=contacts([(0, 1, 0, 0.4), (0, 1, 1, 2), (1, 2, 2.5, 3)], loop=True))
    assert (result.final["I"].item(), result.stop_time.item()) == (2, 1.5)


@switching
def test_a_rate_that_reads_an_age(method):
    model = rxdsl.parse(SPREAD + "S[i] + I[j] -> I[i] + I[j] @ age(j) / 4")
    result = model.run(9, runs=10_000, seed=10, method=method, contacts=contacts([(0, 1, 1, 2), (0, 1, 3, 4)]))
    assert_counts(result.final["S"], stats.bernoulli(math.exp(-5 / 4)))


def test_the_error_of_epsilon_shrinks_with_it():
    model = rxdsl.parse("param a = 1.5\nspecies I = 2, R\nI -> R after weibull(shape=a, scale=200)")
    how = {"until": math.inf, "runs": 20_000, "seed": 11, "contacts": contacts([(0, 1, 0, 1)], loop=True)}
    assert model.run(**how).exact

    def error(shape, epsilon):
        result = model.run(method="temporal", options={"epsilon": epsilon}, params={"a": shape}, **how)
        assert not result.exact
        return abs(result.stop_time.mean() / (200 * special.gamma(1 + 1 / shape) * (2 - 2 ** (-1 / shape))) - 1)

    assert error(1.5, math.inf) > error(1.5, 0.3) > 0.05 > error(1.5, 0.03)
    assert error(1.5, 0) < 0.015 and error(0.6, 0.01) < 0.05


def test_the_activity_driven_generator():
    model = rxdsl.parse("species S = rest\ncontacts activity_driven(2000, 500, 0.5, 3.2, 0.03, 2, seed=1)")
    made = model._pipeline._spaces.choose(model._pipeline.unplaced().values)[1]
    activity = made.node_columns["activity"].values
    assert_law(activity / 0.5, stats.truncpareto(2.2, 1 / 0.03, scale=0.03).cdf)
    assert made.period == 500 and len(made.starts) % 2 == 0
    assert len(made.starts) / 2 == pytest.approx(500 * activity.sum(), abs=4.5 * math.sqrt(500 * activity.sum()))


@pytest.mark.parametrize(
    ("rule", "method", "words"),
    [
        ("S + I -> 2 I @ 1", "direct", "use `next-reaction`, `event-driven` or `temporal`"),
        ("S + I -> 2 I @ edge.weight", "event-driven", "`weight` differs between the contacts of one pair"),
        ("S + I -> 2 I after fixed(1)", "event-driven", "starts anew in each contact"),
        ("S + I -> 2 I after fixed(1)", "temporal", "has no density"),
        ("S + I -> 2 I chance 2", "event-driven", "the chance of `r1` is 2"),
        ("S + I -> 2 I chance 2", "temporal", "the chance of `r1` is 2 on the edge from `0` to `1`"),
    ],
)
def test_refusals(rule, method, words):
    space = contacts([(0, 1, 0, 1, 1), (0, 1, 2, 3, 5)], "i j start end weight")
    with pytest.raises(rxdsl.Error, match=words):
        rxdsl.parse(SPREAD + rule).run(5, method=method, contacts=space)


def test_a_trial_needs_contacts():
    model = rxdsl.parse("species S = 1, I = 1\nS + I -> 2 I chance 0.5")
    for space in {}, {"network": [(0, 1)]}, {"patches": [(0, 1)]}:
        with pytest.raises(rxdsl.ModelError, match="`chance` without a clock needs contacts"):
            model.run(1, **space)


@pytest.mark.parametrize(
    ("timing", "name", "expected"),
    [
        ('chance degree(i, layer="work")', "I", 2),
        ('chance neighbors(i, R, layer="home")', "I", 2),
        ('chance 1 then neighbors(i, layer="home"): R -> Q', "Q", 1),
        ('chance 1 then neighbors(i, layer="work"): R -> Q', "Q", 1),
    ],
)
def test_in_a_trial_each_neighbour_is_in_its_own_layer(timing, name, expected):
    rows = contacts(
        [(0, 1, 1, 2, "home"), (1, 2, 0, 5, "work"), (1, 3, 0, 5, "home")], "i j start end kind", layer="kind"
    )
    model = rxdsl.parse(f"species S = nodes(1), I = nodes(0), R = rest, Q\nS[i] + I[j] -> I[i] + I[j] {timing}")
    for method in set(ON_CONTACTS) & set(model.methods(contacts=rows)):
        assert model.run(3, contacts=rows, method=method).final[name].item() == expected
