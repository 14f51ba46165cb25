"""Input that must not hurt. The refusals run in a process with a cap on its memory and its time."""

import gzip
import json
import os
import re
import subprocess
import sys
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from theory import methods_in

import rxdsl
from rxdsl import limits
from rxdsl.errors import DataNotice
from rxdsl.formats.models.rxn import as_rxn
from rxdsl.planning import METHODS
from rxdsl.resources import shipped
from rxdsl.syntax.parser import _parser

CAPPED = """
import json, resource, sys, rxdsl
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
for path in sys.argv[1:]:
    try:
        model = rxdsl.load(path)
        words = f"ok {model._pipeline.check()} {len(model.compile().source) < 10**5}"
    except rxdsl.Error as error:
        words = str(error)[:2000]
    print(json.dumps(words), flush=True)
"""
RATE = "species X = 1\nX -> 0 @ "
DOUBLING = "let a0 = X\n" + "".join(f"let a{i + 1} = a{i} * a{i} + a{i}\n" for i in range(200))
ENTITIES = '<?xml version="1.0"?><!DOCTYPE graphml [<!ENTITY a SYSTEM "secret.txt">]><graphml><graph><node id="&a;"/></graph></graphml>'
HOSTILE = {
    "brackets": (RATE + "(" * 10**6, "nested over 100"),
    "signs": (RATE + "-" * 10**5 + "1", "nested over 100"),
    "powers": (RATE + "1^" * 10**5 + "1", "nested over 100"),
    "factors": (RATE + "X * " * 10**4 + "1", "over 1,000 operands"),
    "statement": (RATE + "1 + " * 2 * 10**6 + "1", "at most 4,194,304 characters"),
    "tower": (RATE + "9^9^9^9", "too large"),
    "digits": (RATE + "9" * 10**5, "too large"),
    "seed": (RATE + "1\nsimulate seed = " + "9" * 10**4, "too large"),
    "coefficient": ("species X\n10000000000 X -> 0 @ 1", "at most 1000"),
    "let chain": (RATE + "propensity(a200)\n" + DOUBLING, "ok True True"),
    "long let chain": (
        RATE + "a9999\nlet a0 = X\n" + "".join(f"let a{i + 1} = a{i} + X\n" for i in range(9999)),
        "operations of code",
    ),
    "laws": ("species X = 1\n" + "X -> 0 after fixed(k) for k in 1 to 10001", "at most 10,000 laws"),
    "nodes": ("species X = rest\nnetwork complete(1e12)", "a whole number from 1 to"),
    "ring": ("species X = rest\nnetwork ring(5e7)", "small enough"),
    "edges": ("species X = rest\nnetwork barabasi_albert(1e6, 50)", "small enough"),
    "dense": ("species X = rest\nnetwork random_regular(300, 297)", "ok True"),
    "contacts": ("species X = rest\ncontacts activity_driven(1e4, 1e7, 1, 3, 0.1, 2)", "small enough"),
    "bomb": ('species X = rest\nnetwork "bomb.gz"', "unpacks to over 100 times"),
    "endless": ('species X = rest\nnetwork "/dev/zero"', "not a text file"),
    "vertices": ('species X = rest\nnetwork "huge.net"', "expected a number from 1 to"),
    "entities": ('species X = rest\nnetwork "entities.graphml"', "XML entities are not read"),
    "blank lines": (" \n" * 10**6, "has no species"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_refusals_are_quick_and_small(tmp_path):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"1 2\n" * 2**22) * 400)
    (tmp_path / "huge.net").write_text("*Vertices 99999999\n")
    (tmp_path / "entities.graphml").write_text(ENTITIES)
    for name, (text, _) in HOSTILE.items():
        (tmp_path / name).write_text(text)
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "1"}
    lines = subprocess.check_output(
        [sys.executable, "-c", CAPPED, *HOSTILE], cwd=tmp_path, env=environment, timeout=300
    )
    for (name, (_, expected)), line in zip(HOSTILE.items(), lines.splitlines(), strict=True):
        assert expected in json.loads(line), name


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("species X = 9\nbirth: X -> 2 X @ 2\nX -> 0 @ 1", "`X` explodes through `birth`"),
        (
            "species A = 1, B\nforth: A -> B after fixed(0)\nback: B -> A after fixed(0)",
            "`(forth|back)` keeps firing and no time passes",
        ),
        ("species X\nwhen X == 0: X = 1\nwhen X == 1: X = 0", "events keep setting each other off"),
    ],
)
def test_a_run_that_explodes_or_cycles_ends_with_an_error(text, words):
    with pytest.raises(rxdsl.SimulationError, match=words):
        rxdsl.parse(text).run(100, seed=1)


def test_growth_that_something_will_end_is_no_explosion():
    assert rxdsl.parse("species X = 99\nX -> 2 X @ 1\nstop when X >= 2e7").run(100, seed=1).final["X"] == 2e7


@pytest.mark.parametrize("method", methods_in("population"))
def test_a_cap_on_the_events_marks_the_runs_that_reach_it(method, tmp_path):
    model, how = rxdsl.parse("species X = 1\nX -> 2 X @ 2\nX -> 0 @ 1"), {"runs": 60, "seed": 2, "method": method}
    with pytest.warns(DataNotice, match="runs were ended by `max_events`"):
        result = model.run(5, max_events=40, **how)
    free = model.run(5, events=True, **how)
    assert 10 < result.capped.sum() < 50 and (result.capped == (free.event_count >= 40)).all()
    assert result.stop_time[result.capped].values.tolist() == free.events.groupby("run").nth(39)["time"].tolist()
    result.save(tmp_path / "r.nc")
    assert rxdsl.load_result(tmp_path / "r.nc").capped.equals(result.capped)
    assert result.to_pandas().groupby("run")["capped"].all().tolist() == result.capped.values.tolist()


def test_no_name_or_path_becomes_code_or_terminal_markup(tmp_path):
    name = "\x1b[2J[bold]\"';raise(SystemExit)\\"
    (path := tmp_path / 'a"""\rraise SystemExit.net').write_text(
        f"begin species\n1 {name} 5\nend species\nbegin reactions\n1 1 0 2\nend reactions\n"
    )
    model = rxdsl.load(path)
    source = model.compile().source
    exec(source, {"__name__": "kernel"})
    assert "SystemExit" not in re.sub("#.*", "", source) and "\x1b" not in source
    assert model.run(99).final[name] == 0 and rxdsl.parse(as_rxn(model._definition)).methods()
    script = "import sys; from rxdsl.cli.app import app\nfor emit in 'plan', 'equations', 'graph': app(['compile', sys.argv[1], '--emit', emit], standalone_mode=False)"
    assert b"\x1b" not in subprocess.check_output([sys.executable, "-c", script, path])


WORDS = {
    "NAME": ["A", "B", "k", "i", "exp", "fixed", "t", "rest", "ring"],
    "NUMBER": ["0", "1", "2.5", "1e300"],
    "COUNT": ["2"],
}
WORDS |= {
    "STRING": ['"a"'],
    "NOTHING": ["0"],
    "COMPARISON": ["<", "=="],
    "POWER": ["^"],
    "_ARROW": ["->"],
    "_BOTH_WAYS": ["<->"],
}


def sentence(symbol, chance, depth=0):
    """From the rules of the grammar. The deeper it gets, the likelier the shortest way."""
    ways = sorted(
        (rule.expansion for rule in _parser().rules if rule.origin.name == symbol),
        key=lambda way: sum(not one.is_term for one in way) + len(way),
    )
    if not ways:
        pattern = _parser().get_terminal(symbol).pattern
        return chance.choice(
            WORDS.get(symbol) or [pattern.value if pattern.type == "str" else symbol.strip("_").lower()]
        )
    is_forced = len(ways[0]) == 1 and symbol != "atom" and chance.random() < 0.85
    way = ways[0] if depth > 30 or is_forced else chance.choice(ways)
    return " ".join(sentence(part.name, chance, depth + 1) for part in way)


STATEMENTS = st.builds(sentence, st.sampled_from(["statement", "rule"]), st.randoms(use_true_random=True))


def gives_a_model_or_an_error_of_ours(text):
    with warnings.catch_warnings(action="ignore"):
        try:
            model = rxdsl.parse(text)
            return bool(model._pipeline.check() | bool(model.compile().source) | bool(model._repr_html_()))
        except rxdsl.Error as error:
            return bool(str(error))


@settings(max_examples=150)
@given(st.lists(STATEMENTS, min_size=1, max_size=2))
def test_any_sentence_of_the_grammar_gives_a_model_or_an_error_of_ours(statements):
    assert gives_a_model_or_an_error_of_ours("\n".join(["species A = 2, B", "param k = 1", *statements]))


EXAMPLES = [
    re.sub(r"n=[\d_]+", "n=30", path.read_text(encoding="utf-8")) for path in sorted(shipped("models").glob("*.rxn"))
]
TOKENS = st.sampled_from(["", "0", "-1", "1e308", "inf", "t", "I", "rest", "(", ")", ",", "->", "<->", "@", "%", "after", "=", "\n", "[i]", "age(i)", "chance", '"x"', "each", "fixed(0)"])  # fmt: skip


@settings(max_examples=400)
@given(st.sampled_from(EXAMPLES), st.lists(st.tuples(st.integers(0, 200), TOKENS), min_size=1, max_size=2))
def test_a_mutated_model_gives_a_model_or_an_error_of_ours(text, edits):
    pieces = re.findall(r"[\w.]+|->|\n|\S", re.sub("#.*", "", re.sub(r"steps=[\d_]+", "steps=300", text)))
    for place, token in edits:
        pieces[place % len(pieces)] = token
    assert gives_a_model_or_an_error_of_ours(" ".join(pieces))


def expressions(leaves):
    def grow(inner):
        pairs = st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "^", "<", "==", "and", "or"]), inner).map(
            lambda x: "({} {} {})".format(*x)
        )
        return (
            pairs
            | inner.map("(-{})".format)
            | inner.map("(not {})".format)
            | st.tuples(inner, inner).map(lambda x: "min({}, {})".format(*x))
        )

    return st.recursive(st.sampled_from(leaves), grow, max_leaves=6)


STATE = expressions(["A", "B", "k", "2", "0.5", "both"])
SIDE = st.lists(st.sampled_from(["A", "2 B", "at"]), max_size=3).map(lambda terms: " + ".join(terms) or "0")
LINES = st.one_of(
    st.tuples(SIDE, SIDE, STATE).map(lambda x: "{} -> {} @ {}".format(*x)),
    st.tuples(SIDE, SIDE, STATE, STATE).map(lambda x: "{} <-> {} @ propensity({}), {}".format(*x)),
    st.tuples(STATE, STATE).map(lambda x: "when {}: k = {}, A = 3".format(*x)),
    STATE.map("at 2: k = {}".format),
)


@settings(max_examples=150)
@given(st.lists(LINES, min_size=1, max_size=4))
def test_a_model_survives_printing_and_parsing(lines):
    def meaning(definition):
        events = [
            (event[0].expr, [(one.target, one.value.expr) for one in event.actions]) for event in definition.events
        ]
        return [(*rule[:3], type(rule.timing), rule.timing.expr) for rule in definition.rules], events, definition.lets

    with warnings.catch_warnings(action="ignore"):
        first = rxdsl.parse(
            "\n".join(["param k = 2", "species A = 1, B, at", "observe both = A + B", *lines])
        )._definition
        assert meaning(rxdsl.parse(as_rxn(first))._definition) == meaning(first)


PAIR = st.lists(st.sampled_from("ABC"), min_size=2, max_size=2)
CONSERVING = st.lists(st.tuples(PAIR, PAIR, st.integers(1, 2), st.sampled_from([0.1, 2])), min_size=1, max_size=5)
SPACES = {
    "population": {},
    "network": {"network": [(0, 1), (1, 2), (2, 3), (3, 4), (1, 4), (0, 5)]},
    "patches": {"patches": [(0, 1), (1, 2)]},
}
SPACES["contacts"] = {"contacts": [{"i": i, "j": (i + 1) % 6, "start": i / 4, "end": 2} for i in range(6)]}
EXACT = [
    (space, m.name) for space in SPACES for m in METHODS.values() if m.exact and space in [one.name for one in m.spaces]
]


@pytest.mark.filterwarnings("ignore:.*this rule changes nothing")
@pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")
@pytest.mark.parametrize(("space", "method"), EXACT)
@settings(max_examples=10)
@given(CONSERVING)
def test_every_exact_method_conserves_what_the_rules_conserve(space, method, rules):
    assert os.environ["NUMBA_BOUNDSCHECK"] == "1"
    lines = [f"{' + '.join(left[:size])} -> {' + '.join(right[:size])} @ {rate}" for left, right, size, rate in rules]
    model = rxdsl.parse(
        "\n".join(["species A = 3, B = 2, C = 1", "A -> A @ 1", *lines, *["move A, C @ 1"] * (space == "patches")])
    )
    counts = model.run(3, runs=20, seed=3, method=method, **SPACES[space]).to_xarray().to_array()
    assert counts.min() >= 0 and (counts.sum("variable") == 6).all()


@pytest.mark.parametrize(
    ("groups", "limit"),
    [
        ("0::/slurm/job_7/step_0\n", "slurm/job_7/memory.max"),
        ("3:cpu:/other\n2:memory:/slurm/job_7/step_0\n", "memory/slurm/job_7/memory.limit_in_bytes"),
        ("0::/seen/from/the/host\n", "memory.max"),
    ],
)
def test_the_memory_limit_of_a_job_is_found(tmp_path, groups, limit):
    files = {"proc/self/cgroup": groups, "sys/fs/cgroup/slurm/memory.max": "max", f"sys/fs/cgroup/{limit}": "123456"}
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    assert limits.memory(tmp_path) == 123456
