"""Data moves one way: a package imports only those listed before it."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import rxdsl

LAYERS = [
    "version",
    "resources",
    "paths",
    "cache_folders",
    "garbage",
    "arrays",
    "limits",
    "diagnostics",
    "errors",
    "kernels",
    "laws",
    "graphs",
    "syntax",
    "model",
    "analysis",
    "formats",
]
LAYERS += [
    "lowering",
    "solvers",
    "codegen",
    "methods",
    "planning",
    "views",
    "runtime",
    "pipeline",
    "fitting",
    "api",
    "__init__",
    "editors",
    "cli",
    "__main__",
]
ROOT = Path(rxdsl.__file__).parent


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_go_one_way():
    for path in ROOT.rglob("*.py"):
        layer = path.relative_to(ROOT).parts[0].removesuffix(".py")
        for name in imports(path):
            package, *rest = name.split(".")
            if package == "rxdsl":
                assert LAYERS.index(rest[0]) <= LAYERS.index(layer), f"{path} imports {name}"
            if layer == "kernels":
                assert package not in ("sympy", "lark") and (package != "rxdsl" or rest[0] in ("kernels", "arrays"))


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
