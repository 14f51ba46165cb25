"""`firings`, `incidence` and `count`."""

import math
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from theory import EXACT, assert_counts, assert_mean

import rxdsl
from rxdsl.errors import DataNotice
from rxdsl.formats.models.reader import converted


def parse(text):
    return rxdsl.parse(text.replace("; ", "\n"))


DEATH = parse("species X = 100; die: X -> 0 @ 1; observe die = incidence(die), dead = firings(die), lost = die / 100")


@pytest.mark.parametrize("method", EXACT)
def test_incidence_is_what_fired_between_samples(method):
    result = DEATH.run(2, 1, runs=2000, seed=1, method=method)
    assert_counts(result["die"].sel(time=2), stats.binom(100, math.exp(-1) - math.exp(-2)))
    assert result["die"].dtype == np.int64 and (result["die"].cumsum("time") == result["dead"]).all()
    assert (result["dead"] == 100 - result["X"]).all() and (result["lost"] == result["die"] / 100).all()


@pytest.mark.parametrize("method", ["direct", "tau-leap", "ode"])
@pytest.mark.parametrize(
    ("how", "since", "until"),
    [({"until": 2, "every": 1}, 1, 2), ({"until": 3, "times": [1, 2]}, 2, 3), ({"until": math.inf}, 0, math.inf)],
)
def test_the_final_incidence_counts_from_the_sample_before(method, how, since, until):
    result = DEATH.run(**how, runs=3, seed=1, method=method, initial={"X": 10**6})
    assert result.final["die"].values == pytest.approx(1e6 * (math.exp(-since) - math.exp(-until)), rel=0.08)
    assert (result["die"].isel(time=0) == 0).all()


def test_a_tally_leaves_the_run_and_the_names_alone():
    plain = parse("species X = 100; die: X -> 0 @ 1")
    assert DEATH.run(1, runs=5, seed=1)["X"].equals(plain.run(1, runs=5, seed=1)["X"])
    assert DEATH.species == ["X"] and list(DEATH.run(0)) == ["X", "die", "dead", "lost"]
    with pytest.raises(rxdsl.ModelError, match="no species"):
        DEATH.run(1, initial={"firings(die)": 3})


def test_families_delays_and_rules_without_an_effect_are_counted():
    model = parse(
        "index k = 1 to 2; species X[k]; make: 0 -> X[k] @ k delay fixed(1); idle: 0 -> 0 @ 3; "
        "observe all = firings(make), each[k] = firings(make[k]), done = firings(make_end), twice = firings(idle, idle)"
    )
    final = model.run(3, runs=2000, seed=1).final
    for values, mean in (final["all"], 9), (final["each"].sel(k=2), 6), (final["done"], 6), (final["twice"], 9):
        assert_counts(values, stats.poisson(mean))


def test_in_a_sweep_and_a_summary():
    model = parse("param k = 1; species X; make: 0 -> X @ k; observe new = incidence(make)")
    result = model.run(2, 1, runs=4000, seed=1, sweep={"k": [1, 5]}, summary=True)
    assert result["new"].sel(statistic="mean", time=2).values == pytest.approx([1, 5], rel=0.06)


PEOPLE = pd.DataFrame({"id": range(4), "group": ["child", "child", "child", "adult"]})
RING = rxdsl.read_network([(0, 1), (1, 2), (2, 3), (3, 0)], nodes=PEOPLE)


def test_a_count_follows_states_columns_variables_and_parameters():
    model = parse(
        "param least = 1; species I = rest, R; node doses = 0; I -> R @ 1; I[i] -> I[i] @ 2 then i.doses = i.doses + 1; "
        'observe children = count(I where group == "child"), dosed = count(I where doses >= least); at 1: least = 2'
    )
    result = model.run(1, 0.5, network=RING, runs=2000, seed=1, per_node=True)
    assert_counts(result.final["children"], stats.binom(3, math.exp(-1)))
    by_node = result.per_node["I"] & (result.per_node["doses"] >= np.array([1, 1, 2])[:, None])
    assert (result["dosed"] == by_node.sum("node")).all() and list(result.per_node) == ["I", "R", "doses"]


@pytest.mark.parametrize("method", ["auto", "tau-leap", "ode"])
def test_in_patches_a_rate_reads_its_own_firings_and_the_whole_count(method):
    model = parse(
        "species X = 1000 each, Y, Z; X -> 0 @ 1; 0 -> Y @ count(X where column > 0); patches lattice(1, 3); "
        "make: 0 -> Z @ 50 * max(2 - firings(make), 0); move Z @ 0.4; move Z @ 0.6; observe moves = firings(move_Z)"
    )
    final = model.run(1, runs=200, seed=1, method=method).final
    assert final["Y"].mean() == pytest.approx(3 * 2000 * (1 - math.exp(-1)), rel=0.02)
    assert final["Z"].values == pytest.approx(6) and final["moves"].mean() == pytest.approx(6, rel=0.12)


def test_a_reset_at_each_sample_is_noticed():
    model = parse("species C; 0 -> C @ 5; at 1 every 1: C = 0")
    with pytest.warns(DataNotice, match="resets `C`.*incidence"):
        model.run(4, 2)
    with warnings.catch_warnings(action="error"):
        assert_mean(model.run(3.5, 0.5, runs=500, seed=1).final["C"], 2.5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("observe x = firings(dye)", "there is no rule `dye`"),
        ("observe x = firings(X + 1)", "takes the labels of rules"),
        ("let x = incidence(die)", "only in `observe`"),
        ("observe x = incidence(die); 0 -> X @ x", "which reads an `incidence`"),
        ("param k = firings(die)", "cannot depend on a count"),
        ("observe x = count(X)", "count(I where age > 65)"),
        ("observe x = count(X where age > X)", "cannot depend on `X`"),
        ("param age = 1; observe x = count(X where age > 3)", "the same for all nodes"),
        ("observe x = count(X where neighbors(node, X) > 1)", "cannot depend on `neighbors"),
        ("observe x = count(X where age > 3)", "needs a network"),
    ],
)
def test_a_fault_is_named(text, words):
    with pytest.raises(rxdsl.ModelError, match=re.escape(words)):
        parse(f"species X = 1; die: X -> 0 @ 1; {text}").run(1)


def test_a_tally_is_not_dropped_in_a_conversion(tmp_path):
    with pytest.raises(rxdsl.ModelError, match=re.escape("firings(die)")):
        converted(DEATH._definition, tmp_path / "m.xml")


def test_the_equations_have_no_tallies():
    equations = DEATH.equations()
    assert list(equations.mean_field) == ["X"] and equations.stoichiometry.shape == (1, 1) and not equations.conserved
