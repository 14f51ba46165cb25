"""`transmissions`, against logs that are known and against theory."""

import math
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from theory import assert_mean

import rxdsl
from rxdsl.runtime import study

CHAIN = """
species S = rest, E, I = nodes(0), R
infection: S + I -> E + I after fixed(1)
E -> I after fixed(0.5)
I -> R after fixed(1.25)
at 3.25: nodes(5) -> I
network path(n=6)
"""
CHANGES = "\nobserve links = edges()"
SIS = """
species S = rest, I = 30%
infection: S + I -> 2 I @ 0.7
I -> S @ 1
imported: S -> I @ 0.05
at 1 every 1: 2 of S -> I
observe infected = firings(infection)
network ring(n=10)
"""


@pytest.mark.parametrize("more", ["", CHANGES])
def test_a_chain_with_a_seed_and_an_import(more):
    table = rxdsl.parse(CHAIN + more).run(4.1, events=True).transmissions()
    assert table["node"].tolist() == [0, 1, 2, 5, 3]
    assert table["time"].tolist() == [0, 1, 2.5, 3.25, 4]
    assert table["cause"].tolist() == ["seed", "transmission", "transmission", "import", "transmission"]
    assert table["source"].dropna().tolist() == [0, 1, 2]
    assert table["generation"].tolist() == [0, 1, 2, 0, 3]
    assert table["generation_interval"].dropna().tolist() == [1, 1.5, 1.5]
    assert table["offspring"].tolist() == [1, 1, 1, 0, 0]


@pytest.mark.parametrize("method", rxdsl.parse(SIS).methods())
def test_offspring_on_a_star_are_as_theory_says(method):
    text = "species S = rest, I = nodes(0), R\nS + I -> 2 I @ 0.5\nI -> R @ 1\nnetwork star(n=7)"
    options = {"dt": 0.002} if method == "fixed-step" else None
    table = rxdsl.parse(text).run(12, runs=300, seed=1, events=True, method=method, options=options).transmissions()
    seeds = table[table["cause"] == "seed"]
    assert len(seeds) == 300 and seeds["offspring"].sum() == len(table) - 300
    assert_mean(seeds["offspring"].to_numpy(), 6 * 0.5 / 1.5)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from(["", CHANGES]))
def test_every_entry_into_the_state_is_a_case(seed, more):
    result = rxdsl.parse(SIS + more).run(4.5, runs=3, seed=seed, events=True)
    table, log = result.transmissions(), result.events
    for run, cases in table.groupby("run"):
        recoveries = ((log["run"] == run) & (log["rule"] == "r2")).sum()
        assert len(cases) - recoveries == result.final["I"][run]
        assert (cases["cause"] == "seed").sum() == 3
        assert cases["offspring"].sum() == result.final["infected"][run]


def test_neither_room_nor_threads_nor_a_file_change_the_table(monkeypatch, tmp_path):
    how = {"until": 5, "runs": 40, "seed": 1, "events": True, "sweep": {"I": [1, 9]}}
    table = rxdsl.parse(SIS).run(**how, threads=1).transmissions()
    assert (table[table["cause"] == "seed"].groupby("initial_I").size() == [40, 360]).all()
    monkeypatch.setattr(study, "FEWEST_PLACINGS", 0)
    rxdsl.parse(SIS).run(**how, threads=2).save(tmp_path / "r.nc")
    pd.testing.assert_frame_equal(rxdsl.load_result(tmp_path / "r.nc").transmissions(), table)


def test_the_infected_of_a_state_are_the_seeds_of_what_follows():
    model = rxdsl.parse(SIS)
    first = model.run(0.5, seed=1, keep_state=True)
    table = model.run(0.6, resume=first.state, events=True, seed=1).transmissions()
    assert table[table["cause"] == "seed"]["time"].tolist() == [0.5] * first.final["I"].item()


def test_the_tree_keeps_seeds_that_infected_nobody():
    text = "species S = rest, I = 4, R\nS + I -> 2 I @ 0\nI -> R @ 1\nnetwork ring(n=9)"
    tree = rxdsl.parse(text).run(math.inf, events=True).transmission_tree()
    assert (len(tree), len(tree.edges)) == (4, 0)


def test_saved_results_of_formats_4_and_5():
    saved = Path(__file__).parents[1] / "formats" / "saved"
    assert rxdsl.load_result(saved / "format-5.nc").transmissions()["node"].tolist() == [0, 1, 2, 5, 3]
    with pytest.raises(rxdsl.Error, match="saved without the first states"):
        rxdsl.load_result(saved / "format-4.nc").transmissions()


def cases_of(rules, **how):
    text = f"species S = rest, E, I = 2, R, Q\nnetwork complete(n=20)\n{rules}"
    return rxdsl.parse(text).run(10, seed=1, events=True).transmissions(**how)


@pytest.mark.parametrize("more", ["", CHANGES])
@pytest.mark.parametrize("rule", ["S[j] + I[i] -> I[j] + R[i]", "I[i] + S[j] -> R[i] + I[j]", "S + I -> E + R"])
def test_a_rule_that_changes_both_ends_infects_the_right_one(rule, more):
    table = cases_of(f"{rule} @ 0.3\nE -> I @ 5{more}")
    assert (table["cause"] == "seed").sum() == 2 and table["offspring"].max() == 1 and table["generation"].max() > 3


@pytest.mark.parametrize(
    ("rules", "words"), [("S -> I @ 1", "none of these rules"), ("S + I -> Q + R @ 1", "not clear")]
)
def test_rules_that_say_nothing_of_infection_are_refused(rules, words):
    with pytest.raises(rxdsl.Error, match=words):
        cases_of(rules)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("I + R -> Q + R @ 1", "`r3` acts on the infected"),
        ("I[i] @ 1 then neighbors(i): S -> I", "no source for those"),
    ],
)
def test_what_may_mislead_gets_a_notice(rule, words):
    with pytest.warns(UserWarning, match=words):
        cases_of(f"S + I -> 2 I @ 0.1\nI -> R @ 0.1\n{rule}")
