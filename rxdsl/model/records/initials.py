"""Values with their places in the text, and the initial states made of them."""

from typing import NamedTuple

from rxdsl.diagnostics import Span
from rxdsl.model.expressions import Expr


class Value(NamedTuple):
    """An expression, and where it was written."""

    expr: Expr
    span: Span


class Amount(NamedTuple):
    """A number of individuals, or a percentage of them."""

    expr: Expr
    percent: bool
    span: Span


class Rest(NamedTuple):
    """All who start in no other species."""

    span: Span


class Label(NamedTuple):
    """The name of a node or a patch."""

    value: Expr | str
    span: Span


class Listed(NamedTuple):
    """The nodes with these labels."""

    labels: tuple[Label, ...]
    span: Span


class Where(NamedTuple):
    """The nodes for which a condition holds."""

    expr: Expr
    span: Span


class Placed(NamedTuple):
    """A count in one patch, or in each if `patch` is None."""

    expr: Expr
    patch: Label | None
    span: Span


Initial = Amount | Rest | Listed | Where | Placed


class Species(NamedTuple):
    """Where its individuals start, and whether rules leave its count alone."""

    initial: Initial
    constant: bool = False
