"""A quick set of generated models against the reference simulator. `make soak` tries thousands."""

import random

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from reference import comparison, invariance
from reference.changing import make_case
from reference.generator import SPACES, Case, Place
from reference.simulator import Simulation


@pytest.mark.parametrize("space", SPACES)
@settings(max_examples=3, phases=[Phase.generate])
@given(st.integers(10**6, 10**9))
def test_exact_methods_agree_with_the_reference(space, seed):
    """Methods that add only a sampler of constant rates, or only to the time of this test, are left to the soak."""
    skipped = "first-reaction", "grouped", "tree", "nmga-exact"
    if space in ("contacts", "changing"):  # whose kernels take longest to compile
        skipped += "composition-rejection", "laplace", "going on"
    skipped += ("short leaps",) if space == "population" else ("short",)
    case = make_case(random.Random(seed), space)
    if comparison.check(case, skipped):
        invariance.check(case, seed, goes_on="going on" not in skipped)


@pytest.mark.parametrize(
    ("space", "has_clocks", "method"),
    [
        ("population", False, "exact-leap"),
        ("population", True, "next-reaction"),
        ("patches", False, "composition-rejection"),
        ("patches", True, "next-reaction"),
        ("network", False, "phantom"),
        ("network", False, "composition-rejection"),
        ("network", True, "event-driven"),
        ("network", True, "next-reaction"),
        ("contacts", False, "event-driven"),
        ("contacts", False, "temporal"),
        ("contacts", True, "event-driven"),
        ("contacts", True, "next-reaction"),
        ("changing", False, "direct"),
        ("changing", False, "composition-rejection"),
        ("changing", True, "next-reaction"),
    ],
)
def test_each_choice_of_auto_agrees_with_the_reference(space, has_clocks, method):
    """On the first generated model that gets it. `rssa` is for larger ones, and is compared above."""
    for seed in range(3000):
        case = make_case(random.Random(seed), space)
        is_chosen = ("after" in case.text) == has_clocks and comparison.choice_of_auto(case) == (has_clocks, method)
        if is_chosen and comparison.check_one(case, method):
            return
    pytest.fail("the generator makes no such model")


def test_the_choice_of_auto_for_rates_that_each_run_draws():
    """The generator hardly ever makes such a model."""
    text = "species S = rest, I = nodes(0), R\nnode v = uniform(low=0, high=3)\nS[i] + I[j] -> I[i] + I[j] @ i.v\nI -> R @ 1"
    place = make_case(random.Random(1), "network").place
    case = Case(f"param k = 1, d = 1, due = 1\n{text}", place)
    assert comparison.choice_of_auto(case) == (False, "event-driven")
    assert comparison.check_one(case, "event-driven")


def test_the_comparison_sees_clocks_that_follow_only_the_net_change(monkeypatch):
    case = Case(
        "param k = 1, d = 1, due = 1\nspecies X = 3, D\nX -> D after fixed(1.5)\nat 1: X = 0\nwhen X == 0: X = 3",
        Place("population"),
    )
    assert comparison.check(case, ["going on"]) == ["next-reaction"]
    monkeypatch.setattr(Simulation, "carry_out", lambda simulation, event, patches: None)
    with pytest.raises(AssertionError, match="reference and next-reaction differ"):
        comparison.check(case, ["going on"])
