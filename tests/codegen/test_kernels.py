import ast
import concurrent.futures
import importlib.util
import os
import subprocess
import sys

import numpy as np
import pytest

import rxdsl
from rxdsl.codegen import cache
from rxdsl.resources import shipped

TEXT = "param k = 2\nspecies X = 5\nbirth: 0 -> X @ k * hill(X, 3, 2) + 0.5\ndeath: X -> 0 @ 0.1"


def fingerprint(text, method=None):
    return rxdsl.parse(text)._pipeline.plan(method, None).module.fingerprint


def test_a_kernel_depends_on_structure_alone():
    assert rxdsl.parse(TEXT).compile().source == rxdsl.parse(TEXT.replace("k = 2", "k = 7")).compile().source
    for old, new in ("0.1", "0.5"), ("X", "Y"), ("= 5", "= 6"), ("birth", "import_os"):
        assert fingerprint(TEXT) == fingerprint(TEXT.replace(old, new))
    assert fingerprint(TEXT) != fingerprint(TEXT.replace("+ 0.5", "* 0.5")) != fingerprint(TEXT, "tree")


@pytest.mark.parametrize("method", ["direct", "tree", "next-reaction"])
def test_names_stand_only_in_comments(method):
    """So pieces of one key are the same code, whichever model wrote them."""
    text = TEXT + "\nstop when X > 3 * k"
    sources = [rxdsl.parse(one).compile(method).source for one in (text, text.replace("X", "Y").replace("k", "os"))]
    assert sources[0] != sources[1]
    assert ast.dump(ast.parse(sources[0])) == ast.dump(ast.parse(sources[1]))


@pytest.mark.parametrize("name", ["sir", "sir_network", "seir_gamma"])
def test_a_kernel_reads_like_its_model(name):
    model = rxdsl.load(shipped("models") / f"{name}.rxn")
    source = model.compile().source
    assert all(label in source for label in model.rules)
    assert "S + I -> " in source and "def advance" in source and "0x" not in source


def test_rate_laws_compile_once_for_each_shape():
    def chain(size):
        return "".join(f"species X{i}\nX{i} -> 0 @ propensity({i + 1} * X{i} / ({i}.5 + X{i}))\n" for i in range(size))

    assert fingerprint(chain(100)) == fingerprint(chain(500))


def test_the_module_can_be_imported_and_called(tmp_path):
    model, path = rxdsl.parse(TEXT), tmp_path / "kernel.py"
    path.write_text(model.compile("tree").source, encoding="utf-8")
    specification = importlib.util.spec_from_file_location("kernel", path)
    kernel = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(kernel)
    assert kernel.run(model, until=5, seed=1)["X"].equals(model.run(until=5, seed=1, method="tree")["X"])
    with pytest.raises(rxdsl.ModelError, match="another model"):
        kernel.run(rxdsl.parse("species X"), until=1)


EXPRESSIONS = [
    "X - (Y - 2) - -X", "X / (Y + 1) / 2", "X / ((Y + 1) / 2)", "-X^2 + (-X)^3 + 2^Y", "-(X + Y) * 2", "1 - X * Y",
    "(X > Y) + (not X) - (X == Y or X and Y)", "not (X < 2 and Y < 2) and X != 3", "if(X, Y, X >= Y)",
    "min(X, Y, 2) + max(X, Y) + abs(X - Y)", "mod(X - 4, Y + 1) + floor(X / 2) + ceil(Y / 3)", "hill(X, Y + 1, 2)",
    "exp(-X) + log(1 + Y) + log10(1 + X) + sqrt(Y)", "sin(X) + cos(Y) + tan(X) + tanh(Y)", "(X + 1)^0.5 + t",
    " + ".join(f"X * {i}" for i in range(40)),
]  # fmt: skip


def test_generated_code_agrees_with_numpy():
    """Events assign with the kernel's code, and observables are computed by NumPy."""
    lines = ["species X, Y", "at 1 every 1: X = mod(X + 1, 5), Y = floor(t / 5)"]
    for i, text in enumerate(EXPRESSIONS):
        lines += [f"param kernel{i} = 0", f"at 0 every 1: kernel{i} = {text}", f"let numpy{i} = {text}"]
    names = [f"{side}{i}" for side in ("kernel", "numpy") for i in range(len(EXPRESSIONS))]
    result = rxdsl.parse("\n".join(lines)).run(until=24, every=1, record=names)
    for i, text in enumerate(EXPRESSIONS):
        np.testing.assert_allclose(result[f"kernel{i}"], result[f"numpy{i}"], rtol=1e-14, atol=1e-14, err_msg=text)


SCRIPT = """
import sys, rxdsl
result = rxdsl.parse(f"species X\\n0 -> X @ {sys.argv[1]}").run(until=1, seed=1, method="first-reaction")
backend = sys.modules.get("rxdsl.jit.backend.routines")
routines = backend._translation_for.cache_info().misses if backend else 0
print(int(result._data.final["X"][0]), routines + ("sympy" in sys.modules or "numba" in sys.modules))
"""


def launch(folder, rate=100, **variables):
    """The result of a run in a new process, and how many routines it compiled. Importing sympy or Numba counts as one."""
    environment = os.environ | {"RXDSL_CACHE_DIR": str(folder)} | variables
    return tuple(map(int, subprocess.check_output([sys.executable, "-c", SCRIPT, str(rate)], env=environment).split()))


def test_the_disk_cache(tmp_path):
    ours, numbas = tmp_path / "ours", {"NUMBA_CACHE_DIR": str(tmp_path / "numba")}
    processors = [{}, {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}]
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        (count, routines), other = pool.map(lambda processor: launch(ours, **processor | numbas), processors)
    assert routines > 20 and other == (count, routines)
    assert len({path.parent for path in ours.rglob("*.nbc")}) == 2 and not list(tmp_path.glob("numba/**/*.nb?"))
    assert launch(ours, rate=0) == (0, 0)
    for code in ours.rglob("*.nbc"):
        code.write_bytes(code.read_bytes()[:-2000])
    assert launch(ours, **numbas) == (count, routines)
    same, own_routines = launch(ours, rate="100 + 0 * X")
    assert same == count and 0 < own_routines < 6  # a new formula leaves the kernel as it is
    assert launch(ours, rate="100 + 0 * X") == (count, 0)


def test_a_cache_that_cannot_be_made_is_done_without(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("RXDSL_CACHE_DIR", str(tmp_path / "file" / "folder"))
    model = rxdsl.parse("species X\nat 1: X = floor(7 * t + X^3 * cos(X))")
    assert model.run(until=1, method="tree").final["X"].item() == 7


def test_the_cache_is_private_and_bounded(tmp_path, monkeypatch):
    monkeypatch.setenv("RXDSL_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("RXDSL_CACHE_MB", "2")
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes" / "mine.nbc").write_bytes(bytes(3_000_000))
    folder = cache._own_folder()
    for name, used in ("recent", 2e9), ("old", 1e9), ("new", 0):
        cache.write(f"{name}.nbc", bytes(900_000))
        os.utime(folder / f"{name}.nbc", (used, used))
    assert {path.stem for path in tmp_path.rglob("*.nbc")} == {"recent", "new", "mine"}
    assert folder.stat().st_mode & 0o077 == 0
    folder.chmod(0o777)
    assert cache._own_folder() is None
