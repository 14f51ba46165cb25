"""SBML, through python-libsbml, which is optional."""

from typing import Any

from rxdsl.errors import ModelError


def library() -> Any:
    try:
        import libsbml
    except ImportError:
        hint = "install it with `pip install python-libsbml`, or install rxdsl with its `sbml` extra"
        raise ModelError.of("SBML needs the package python-libsbml", hint) from None
    return libsbml
