"""Data moves one way: a package imports only those listed before it."""

import ast
import subprocess
import sys
from pathlib import Path

import rxdsl

LAYERS = [
    *(
        "version",
        "resources",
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
    ),
    *("spaces", "codegen", "methods", "planning", "views", "runtime", "api", "__init__", "cli", "__main__"),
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
                assert package not in ("sympy", "lark") and (package != "rxdsl" or rest[0] == "kernels")


def test_the_package_exports_only_the_contract():
    names = {
        "parse",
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
    assert set(rxdsl.__all__) == names | {"Model", "__version__"}
    assert all(getattr(rxdsl, name) for name in names)


def test_light_commands_load_no_heavy_library():
    code = "import sys, rxdsl.cli.app; print({'numba', 'sympy', 'xarray', 'lark'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
