"""Finds the syntax tree of a function."""

import ast
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rxdsl.jit.compiler import GENERATED, IMPORTED_AT

PACKAGE = Path(__file__).parents[3]


class NotPlainError(Exception):
    """The routine needs Numba's own reading of bytecode."""


def tree_of(function: Callable[..., Any]) -> ast.FunctionDef:
    code = function.__code__
    is_known = code.co_filename in GENERATED or _is_as_imported(Path(code.co_filename))
    tree = _definitions(code.co_filename).get((code.co_name, code.co_firstlineno)) if is_known else None
    if tree is None or code.co_freevars:
        raise NotPlainError("it is a closure, or its source is not known for sure")
    if tree.args.vararg or tree.args.kwarg or tree.args.kwonlyargs or tree.args.defaults:
        raise NotPlainError("its arguments are not all positional")
    return tree


@functools.cache
def _definitions(file: str) -> dict[tuple[str, int], ast.FunctionDef]:
    """The functions and the methods of a file, by their names and first lines."""
    outer = ast.parse(GENERATED.get(file) or Path(file).read_bytes()).body
    inner = [member for node in outer if isinstance(node, ast.ClassDef) for member in node.body]
    functions = [node for node in (*outer, *inner) if isinstance(node, ast.FunctionDef)]
    return {(node.name, _first_line(node)): node for node in functions}


def _first_line(function: ast.FunctionDef) -> int:
    return function.decorator_list[0].lineno if function.decorator_list else function.lineno


def _is_as_imported(path: Path) -> bool:
    """Whether it is a file of rxdsl that has not been edited since Python read it."""
    try:
        status = path.stat()
    except OSError:
        return False
    return path.is_relative_to(PACKAGE) and max(status.st_mtime, status.st_ctime) < IMPORTED_AT
