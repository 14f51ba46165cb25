"""Data moves one way: a package imports only those listed before it."""

import ast
import collections
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import rxdsl

LAYERS = [
    *("version", "resources", "paths", "cache_folders", "garbage", "arrays", "limits", "diagnostics", "errors"),
    *("jit", "kernels", "laws", "graphs", "syntax", "model", "analysis", "formats", "results", "lowering", "spaces"),
    *("codegen", "methods", "solvers", "planning", "views", "results.result", "runtime", "pipeline", "inference"),
    *("api", "__init__", "editors", "cli", "__main__"),
]
ROOT = Path(rxdsl.__file__).parent


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer_of(module):
    """A module may be listed apart from its package."""
    parts = module.split(".")[1:]
    return LAYERS.index(".".join(parts[:2]) if ".".join(parts[:2]) in LAYERS else parts[0])


def test_imports_go_one_way():
    for path in ROOT.rglob("*.py"):
        module = ".".join(path.relative_to(ROOT.parent).with_suffix("").parts)
        is_kernel_code = re.match(r"rxdsl\.(jit|(spaces\.\w+\.)?kernels|arrays)\b", module)
        for name in imports(path):
            if name.startswith("rxdsl."):
                assert layer_of(name) <= layer_of(module), f"{path} imports {name}"
            if is_kernel_code and name.startswith(("rxdsl.", "sympy", "lark")):
                is_refusal = path.name == "toolchain.py" and name.startswith("rxdsl.errors")
                assert is_refusal or re.match(is_kernel_code.re, name), f"{path} imports {name}"


def test_a_folder_can_be_seen_at_a_glance():
    for folder in (
        path.parent for name in ("formats", "runtime", "results") for path in (ROOT / name).rglob("__init__.py")
    ):
        assert len(list(folder.glob("*.py"))) <= 16, folder


def test_no_two_classes_have_one_name():
    """The nodes of the syntax tree are always written with `tree.`, and have the names of what they stand for."""
    paths = (path for path in ROOT.rglob("*.py") if path != ROOT / "syntax" / "tree.py")
    names = [name for path in paths for name in re.findall(r"(?m)^class ([A-Z]\w*)", path.read_text(encoding="utf-8"))]
    assert [name for name, count in collections.Counter(names).items() if count > 1] == []


def test_no_modules_import_each_other():
    """Imports inside functions and behind TYPE_CHECKING count too."""
    paths = {".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path for path in ROOT.rglob("*.py")}
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    needs = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imports(path)} & paths.keys()
        for module, path in paths.items()
    }
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) == len(paths)


def test_spaces_are_not_told_apart_by_their_names():
    comparison = re.compile(r'(==|!=| in) [(\[{]?"(population|network|contacts|patches)"')
    for path in ROOT.rglob("*.py"):
        assert not comparison.search(path.read_text(encoding="utf-8")), path


def test_the_package_exports_only_the_contract():
    names = {
        "parse",
        "fit_waits",
        "load",
        "read_network",
        "read_contacts",
        "load_result",
        "Error",
        "ModelError",
        "DataError",
        "MethodError",
        "SimulationError",
    }
    assert set(rxdsl.__all__) == names | {"Model", "Result", "__version__"}
    assert all(getattr(rxdsl, name) for name in names)


def test_light_commands_load_no_heavy_library():
    code = "import sys, rxdsl.cli.app; print({'numba', 'sympy', 'xarray', 'lark'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
