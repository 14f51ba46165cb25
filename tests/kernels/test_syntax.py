"""A routine that is read from its syntax does what Numba makes of its bytecode."""

import itertools
import logging
import os
import runpy
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kernel_calls import compiled

import rxdsl
from rxdsl.arrays import Array
from rxdsl.jit.compiler import GENERATED
from rxdsl.jit.structs import Struct

NAMES = "a", "b", "c", "d"
NUMBERS = itertools.count()


class Bench(Struct):
    reals: Array
    narrow: Array
    out: Array
    total: float = 0.0
    count: int = 0

    def halved(self, number):
        if number > 3:
            return number / 2
        return 1


def expressions(inner):
    return st.one_of(
        st.builds(
            "({} {} {})".format, inner, st.sampled_from(["+", "-", "*", "/", "<", "==", ">=", "and", "or"]), inner
        ),
        st.builds("({} if {} else {})".format, inner, inner, inner),
        st.builds("({} < {} <= {})".format, inner, inner, inner),
        st.builds("{}({} + 0, {} + 0)".format, st.sampled_from(["min", "max"]), inner, inner),
        st.builds("{}({} + 0)".format, st.sampled_from(["abs", "float", "-", "bench.halved"]), inner),
        st.builds("(not {})".format, inner),
    )


LEAVES = [*NAMES, "0", "3", "0.5", "bench.count", "bench.total", "bench.reals[row]", "bench.narrow[row]", "row % 3"]
VALUES = st.recursive(st.sampled_from(LEAVES), expressions, max_leaves=5).map("({})".format)


@st.composite
def blocks(draw, depth=0, in_loop=False):
    kinds = ["set", "swap", "add", "store"] + ["if", "for", "while", "each"] * (depth < 3) + ["leave"] * (depth > 0)
    lines = []
    for kind in draw(st.lists(st.sampled_from(kinds), min_size=1, max_size=4 - depth // 2)):
        name, other, value = draw(st.sampled_from(NAMES)), draw(st.sampled_from(NAMES)), draw(VALUES)
        exits = ["return", *["break", "continue"] * in_loop]
        heads = {
            "set": [f"{name} = {value}"],
            "swap": [f"{name}, {other} = {other}, {value}"],
            "add": [f"{name} += {value}"],
            "store": [f"bench.total += {value}", "bench.count += 1"],
            "leave": [f"if {value}:", f"    {draw(st.sampled_from(exits))}"],
            "if": [f"if {value}:"],
            "for": [f"for {name} in range({draw(st.sampled_from(['row % 4', '1, 3', '5, row % 4, -2']))}):"],
            "each": [f"for {name} in (1, 4):"],
            "while": [f"round{depth} = 0", f"while round{depth} < 3 and {value}:", f"    round{depth} += 1"],
        }
        lines += heads[kind]
        if kind in ("if", "for", "while", "each"):
            lines += [f"    {line}" for line in draw(blocks(depth + 1, in_loop or kind != "if"))]
        if kind == "if" and draw(st.booleans()):
            lines += ["else:", *(f"    {line}" for line in draw(blocks(depth + 1, in_loop)))]
    return lines


def outcomes(source, has_source):
    """What a program leaves for each row of the inputs."""
    file = f"<program {next(NUMBERS)}>"
    if has_source:
        GENERATED[file] = source
    namespace = {}
    exec(compile(source, file, "exec"), namespace)
    reals = np.array([0.0, 1.5, -2.0, np.nan, np.inf, 7.0, 0.25, 3.0])
    bench = Bench(reals=reals, narrow=np.array([0, 1, -3, 2, 9, 3, 0, 4], np.int32), out=np.zeros(4))
    program = compiled(namespace["program"], bench)
    rows = []
    for row in range(len(reals)):
        bench.total = bench.count = 0
        program(bench, row)
        rows.append([*bench.out, bench.total, bench.count])
    return rows


@pytest.fixture(scope="module")
def detours():
    """The messages about routines that went the long way."""
    records = []
    handler = logging.Handler()
    handler.emit = lambda record: records.append(record.getMessage())
    log = logging.getLogger("rxdsl.jit.backend.routines")
    log.addHandler(handler)
    log.setLevel(logging.DEBUG)
    yield records
    log.removeHandler(handler)
    log.setLevel(logging.NOTSET)


@settings(max_examples=30)
@given(lines=blocks())
def test_random_programs_give_the_same_numbers_both_ways(lines, detours):
    start = "a, b, c, d = row, bench.reals[row], bench.narrow[row], row > 2"
    ends = [f"bench.out[{place}] = {name}" for place, name in enumerate(NAMES)]
    source = "def program(bench, row):\n" + "".join(f"    {line}\n" for line in [start, *lines, *ends])
    detours.clear()
    quick = outcomes(source, has_source=True)
    assert not [message for message in detours if message.startswith("program")]
    np.testing.assert_array_equal(quick, outcomes(source, has_source=False), source)
    assert detours


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("for a, b in zip((1, 2), (3, 4)):\n        bench.total += a * b", 11),
        ("for a in range(0, 9, row + 3):\n        bench.total += a", 9),
        ("for a in range(3):\n        last = a\n    bench.total = last", 2),
        ("bench.total = round(2.6) + 2.0 ** (row + 2)", 7),
    ],
)
def test_what_is_not_plain_still_compiles(body, expected):
    assert outcomes(f"def program(bench, row):\n    {body}\n", has_source=True)[0][4] == expected


@pytest.mark.parametrize(
    "source",
    [
        "TEN, LESS = 10, -1\ndef program(bench, row):\n    bench.total = TEN**LESS + 10**-1",
        "LESS = -1.0\ndef program(bench, row):\n    bench.total = LESS**0.5",
        "LARGE = 2**62\ndef program(bench, row):\n    bench.total = LARGE + LARGE",
    ],
)
def test_constants_are_combined_as_numba_does(source):
    np.testing.assert_array_equal(outcomes(source, has_source=True), outcomes(source, has_source=False))


def test_a_kernel_that_is_edited_and_imported_again_runs_its_new_code(tmp_path):
    model = rxdsl.parse("species X\n0 -> X @ 100")
    source = model.compile("direct").source
    for factor in (1, 5):
        (path := tmp_path / "kernel.py").write_text(source.replace("part = rate", f"part = {factor} * rate"))
        result = runpy.run_path(str(path))["run"](model, until=1, runs=20, seed=1)
        assert result.final["X"].mean() == pytest.approx(100 * factor, rel=0.1)


def test_a_file_that_changed_after_its_import_is_not_read(tmp_path, monkeypatch):
    monkeypatch.setattr("rxdsl.jit.backend.syntax.sources.PACKAGE", tmp_path)
    source = "def program(bench, row):\n    bench.total = {}\n"
    path = tmp_path / "edited.py"
    path.write_text(source.format(2))
    namespace = {}
    exec(compile(source.format(1), str(path), "exec"), namespace)
    bench = Bench(reals=np.zeros(1), narrow=np.zeros(1, np.int32), out=np.zeros(1))
    compiled(namespace["program"], bench)(bench, 0)
    assert bench.total == 1


SCRIPT = """
import logging, sys, rxdsl
logging.basicConfig(stream=sys.stdout)
logging.getLogger("rxdsl").setLevel(logging.DEBUG)
for name in sys.argv[1:]:
    rxdsl.load(name).run(until=1, runs=1)
print("scipy.linalg" in sys.modules)
"""


def test_the_first_run_of_a_model_takes_no_long_way(tmp_path, pytestconfig):
    models = [pytestconfig.rootpath / "models" / f"{name}.rxn" for name in ("gene_expression", "seir_gamma")]
    environment = os.environ | {"RXDSL_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", SCRIPT, *models], env=environment, text=True) == "False\n"


OWN_CODE = "assert numba.njit(lambda n: numpy.arange(n).sum() + len(str(n)))(4) == 7"
MODEL = "assert rxdsl.parse('species A = 5\\nA -> 0 @ 1').run(99, method='tree').final['A'] == 0"


@pytest.mark.parametrize("steps", [(OWN_CODE, MODEL, OWN_CODE), (MODEL, OWN_CODE, MODEL.replace("@ 1", "@ 1 / A"))])
def test_a_program_may_use_numba_itself(steps, tmp_path):
    script = "\n".join(["import numba, numpy, rxdsl", *steps])
    subprocess.run([sys.executable, "-c", script], env=os.environ | {"RXDSL_CACHE_DIR": str(tmp_path)}, check=True)
