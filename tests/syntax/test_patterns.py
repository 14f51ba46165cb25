"""A tree that is made after a pattern is the one that Lark would give."""

from hypothesis import given, settings
from hypothesis import strategies as st

from rxdsl.diagnostics import Source
from rxdsl.errors import Report
from rxdsl.syntax import patterns
from rxdsl.syntax.parser import parse_file

FORMS = [
    "param # = #", "species # = #, #", "#: # # + # -> # @ # * (# - #)", "## <-> # @ #, #^#", "# -> # after #(#=#)",
    "at # every #: # = -#", "let # = #.# + #", "# -> # @ # # #", "when # > # # # < #: # of # -> #", "# # = #",
]  # fmt: skip
NAMES = ["A", "e3", "X_1", "at1", "longer"]
NUMBERS = ["1", "00", "0.5", "250"]
OTHERS = ["0", "1e3", "2.5E-3", "1_000", ".5", "3.", "delay", "and", "not", "where", "node", "param", "for"]


def parsed(text):
    report = Report(Source("<text>", text))
    return repr(parse_file(report).statements), repr(vars(report))


@settings(max_examples=300)
@given(st.sampled_from(FORMS), st.randoms(use_true_random=True), st.integers())
def test_patterns_change_neither_trees_nor_errors(form, chance, seed):
    chance.seed(seed)
    kinds = [chance.choice([NAMES, NAMES, NUMBERS, OTHERS]) for _ in range(form.count("#"))]
    choose = lambda kind: chance.choice(kind if chance.random() < 0.95 else OTHERS)  # noqa: E731
    text = "\n".join(form.replace("#", "{}").format(*map(choose, kinds)) for _ in range(12))
    found = parsed(text)
    often, patterns.OFTEN = patterns.OFTEN, 0
    try:
        assert found == parsed(text)
    finally:
        patterns.OFTEN = often


def test_lark_parses_only_the_first_few_of_a_pattern():
    known, calls = patterns.Patterns(["param"]), []
    report = Report(Source("<text>", "param k1 = 2"))
    body = parse_file(report).statements[0].body
    for _ in range(10):
        assert known.tree_of("param k1 = 2", 0, lambda: calls.append(1) or body) == body
    assert len(calls) == patterns.OFTEN
