"""Finds the syntax tree of a function."""

import ast
import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rxdsl.kernels.jit.compiler import GENERATED, IMPORTED_AT


class NotPlainError(Exception):
    """The routine needs Numba's own reading of bytecode."""


def tree_of(function: Callable[..., Any]) -> ast.FunctionDef:
    code = function.__code__
    tree = _definitions(code.co_filename).get((code.co_name, code.co_firstlineno))
    if tree is None or code.co_freevars:
        raise NotPlainError("its source is unknown, or it is a closure")
    if tree.args.vararg or tree.args.kwarg or tree.args.kwonlyargs or tree.args.defaults:
        raise NotPlainError("its arguments are not all positional")
    return tree


@functools.cache
def _definitions(file: str) -> dict[tuple[str, int], ast.FunctionDef]:
    """The functions and the methods of a file, by their names and first lines."""
    outer = ast.parse(GENERATED.get(file) or _unchanged_text(Path(file))).body
    inner = [member for node in outer if isinstance(node, ast.ClassDef) for member in node.body]
    functions = [node for node in (*outer, *inner) if isinstance(node, ast.FunctionDef)]
    return {(node.name, _first_line(node)): node for node in functions}


def _first_line(function: ast.FunctionDef) -> int:
    return function.decorator_list[0].lineno if function.decorator_list else function.lineno


def _unchanged_text(path: Path) -> bytes:
    """Nothing, if the file may have been edited since Python read it."""
    try:
        text = path.read_bytes()
        status = os.stat(path)
    except OSError:
        return b""
    return text if max(status.st_mtime, status.st_ctime) < IMPORTED_AT else b""
