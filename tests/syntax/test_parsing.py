import contextlib
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rxdsl
from rxdsl.model.printing import show, show_reaction
from rxdsl.resources import shipped
from rxdsl.syntax.mistakes import KEYWORDS


def rules(text):
    return [(r.label, show_reaction(r), show(r.timing.expr)) for r in rxdsl.parse(text)._definition.rules]


@pytest.mark.parametrize(
    "spelling",
    [
        "I + I -> 0 @ 1",
        "2I → ∅ @ 1",
        '  2 I->0@1   # a comment with ( and "',
        "1 I + 1 I -> 0 @ (\n1 # inside\n\n)",
        "2\u00a0I \u2212> 0 @ 1.",
    ],
)
def test_spellings_agree(spelling):
    assert rules(f"{spelling}\r\nspecies I") == [("r1", "2 I -> 0", "1")]


def test_a_coefficient_is_not_an_exponent():
    assert rules("species E1, e\n2E1 -> 3e @ 2E1") == [("r1", "2 E1 -> 3 e", "20")]


def test_rules_are_named_by_position():
    text = "species A, B\nA ⇌ B @ 1, 2\nbind: A <-> B @ 3, 4\nA -> 0 @ 5\nr5: B -> 0 @ 6"
    assert [label for label, *_ in rules(text)] == ["r1", "r2", "bind", "bind_reverse", "r5_", "r5"]
    assert rules(text)[1] == ("r2", "B -> A", "2")


WORDS = "delay after on chance then every each of per edge where rest lambda gamma in np E I N S if exp inf β 種"


@pytest.mark.parametrize("name", [*KEYWORDS, *WORDS.split()])
def test_keywords_are_ordinary_names(name):
    as_parameter = (
        f"param {name} = 2\nspecies X = {name}\n{name}: X -> 0 @ {name} * exp({name})\nat {name}: {name}x = 1"
    )
    assert rules(f"{as_parameter}\nparam {name}x = 0") == [(name, "X -> 0", f"{name} * exp({name})")]
    as_species = f"species {name} = 1, X\n{name} + X -> 2 {name} @ 1\n{name} -> {name} @ 1\nwhen {name} > 1: {name} = 0"
    assert rules(as_species)[0] == ("r1", f"{name} + X -> 2 {name}", "1")


EXAMPLES = [path.read_text(encoding="utf-8") for path in sorted(shipped("models").glob("*.rxn"))]
PIECES = [*"()[],:@=%^+-*/.\"'#\n\0 0é", "->", "<->", "1e999", "t", "at ", "when ", " of ", "rest", "not "]


@settings(max_examples=400)
@given(st.sampled_from(EXAMPLES), st.data())
def test_a_damaged_model_gives_a_model_or_an_error(text, data):
    for _ in range(data.draw(st.integers(1, 3))):
        at, cut = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 4))
        text = text[:at] + data.draw(st.sampled_from(["", *PIECES])) + text[at + cut :]
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(rxdsl.Error):
        compile(rxdsl.parse(text).compile().source, "kernel", "exec")


def test_errors_stop_at_twenty():
    with pytest.raises(rxdsl.ModelError, match="stopped after 20 errors") as caught:
        rxdsl.parse("species X\n" + "".join(f"0 -> X @ k{i}\n" for i in range(1000)))
    assert len(caught.value.diagnostics) == 21


def test_deep_nesting_is_refused_and_long_chains_are_not():
    with pytest.raises(rxdsl.ModelError, match="nested"):
        rxdsl.parse(f"species X = {'(' * 5000}1{')' * 5000}")
    doubling = "".join(f"let a{i + 1} = a{i} * a{i} - X\n" for i in range(2000))
    source = rxdsl.parse(f"species X\nlet a0 = X\n{doubling}0 -> X @ a2000").compile("tree").source
    assert source.count("\n") < 2200
