"""Looks up what a model names in a graph: its nodes, and their columns."""

import warnings
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import Span, counted, nearest, number, suggest
from rxdsl.errors import DataError, DataNotice, Error
from rxdsl.graphs.columns import Column, as_number, composed, find_title
from rxdsl.graphs.network import Network
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import ENTERED, Expr, Local, in_layer, leaves, walk
from rxdsl.model.families import Index, spelling
from rxdsl.model.records.initials import Label
from rxdsl.model.values import Values


def _compares_one_column(expr: Expr) -> bool:
    if expr.op not in ("==", "!=") or any(arg.op != "local" or arg.value.owner == "edge" for arg in expr.args):
        return False
    return expr.args[0].value.name == expr.args[1].value.name


class GraphData:
    """The labels and columns of one graph, with errors in the words of its space."""

    def __init__(self, network: Network, values: Values, noun: str) -> None:
        self.network = network
        self.values = values
        self.noun = noun

    def name(self, node: int) -> str:
        return f"{self.noun} `{self.network.labels[node]}`"

    def find(self, label: Any, span: Span | None) -> int:
        node = self.network.find(label)
        if node is None:
            labels = self.network.labels
            match = nearest(str(label), map(str, labels[:100_000])) if labels.dtype == object else None
            hint = f"did you mean `{match}`?" if match else f"the labels run from `{labels[0]}` to `{labels[-1]}`"
            raise self.values.fault(span, f"there is no {self.noun} `{label}` in {self.network.name}", hint)
        return node

    def locate(self, label: Label, known: dict[Expr, Any] | None = None) -> int:
        """By the first values of the parameters, unless others are `known`."""
        if isinstance(label.value, str):
            return self.find(label.value, label.span)
        return self.find(number(float(evaluate(label.value, known or self.values.known))), label.span)

    def fault(self, local: Local, message: str, hint: str | None = None) -> Error:
        return self.values.fault(self.values.definition.mention(local), message, hint)

    def _column(self, local: Local) -> Column:
        """The column that a model names, or an error that lists those there are."""
        columns = self.network.edge_columns if local.owner == "edge" else self.network.node_columns
        if (title := find_title(columns, local.name)) is None:
            variables = self._variables(local)
            if local.owner == "edge":
                owners = "edges"
            elif self.noun == "node":
                owners = "nodes"
            else:
                owners = "patches"
            hint = suggest(local.name, [*columns, *variables], "columns")
            if not (columns or variables or local.owner == "edge"):
                hint = 'give a table of them, as in `file("edges.csv", nodes="people.csv")`'
            raise self.fault(local, f"the {owners} of {self.network.name} have no column `{local.name}`", hint)
        return columns[title]

    def read(self, local: Local, is_choice: bool = False) -> Array:
        """A number for each node, or for each edge. In a choice of nodes, a gap in a column of text matches nothing."""
        if local.kind.endswith("degree"):
            among = self.network.per_edge(self.read(in_layer(local.layer))) if local.layer else None
            return self.network.degrees(local.kind != "out_degree", among)
        column = self._column(local)
        if is_choice and local.kind == "is" and column.texts and not column.flaw:
            values = self._with_gaps(local, column)
        else:
            values = self.complete(local.name, column, of_edges=local.owner == "edge")
        if local.kind == "attribute":
            return values
        if local.kind == "position":
            return self._positions(local, column)
        if column.texts is None:
            return (values == as_number(local.text)) * 1.0
        if composed(local.text) not in column.texts:
            hint = suggest(local.text, filter(None, column.texts), "values")
            raise self.fault(local, f"`{local.name}` is never `{local.text}` in {self.network.name}", hint)
        return (values == column.texts.index(composed(local.text))) * 1.0

    def _positions(self, local: Local, column: Column) -> Array:
        """Of each value of a column, among the labels of an index."""
        known = Index(local.name, local.labels).positions()
        distinct, firsts, codes = np.unique(column.values, return_index=True, return_inverse=True)
        texts = [spelling(value if column.texts is None else column.texts[int(value)]) for value in distinct.tolist()]
        for text, row in zip(texts, firsts.tolist(), strict=True):
            if text not in known:
                place = self.describe(row, local.owner == "edge")
                message = (
                    f"in {self.network.name}, {place} has the `{local.name}` `{text}`, which is no label of this index"
                )
                raise self.fault(local, message, suggest(text, known, "labels"))
        return np.array([known[text] for text in texts], float)[codes]

    def _with_gaps(self, local: Local, column: Column) -> Array:
        if gaps := int(np.isnan(column.values).sum()):
            words = f"took the {counted(gaps, self.noun)} without a `{local.name}` not to be `{local.text}`"
            warnings.warn(f"{self.network.name}: {words}", DataNotice, stacklevel=1)
        return column.values

    def complete(self, title: str, column: Column, of_edges: bool) -> Array:
        """The values of a column that must have no gap and no flaw."""
        if column.flaw:
            raise DataError(column.flaw)
        gaps = np.flatnonzero(np.isnan(column.values))
        if len(gaps):
            row = gaps[0]
            hint = "give it one, such as `none`" if column.texts else None
            raise DataError.of(f"in {self.network.name}, {self.describe(row, of_edges)} has no `{title}`", hint)
        return column.values

    def describe(self, row: int, of_edges: bool) -> str:
        if not of_edges or self.network.ends is None:
            return f"the {self.name(row)}"
        return "the edge between `{}` and `{}`".format(*self.network.ends_of(row))

    def check_texts(self, exprs: Iterable[Expr]) -> None:
        """A column of text may be compared with itself, as in `i.team == j.team`, but is no number."""
        exprs = list(exprs)
        operands = [arg for part in walk(exprs) if not _compares_one_column(part) for arg in part.args]
        for expr in (*exprs, *operands):
            local = expr.value
            if expr.op == "local" and local.kind == "attribute" and not self.is_variable(local):
                column = self._column(local)
                if column.texts is not None and not column.flaw:
                    hint = f'compare it, as in `{local.name} == "{next(filter(None, column.texts))}"`'
                    raise self.fault(local, f"the column `{local.name}` holds text, not numbers", hint)

    def is_variable(self, local: Local) -> bool:
        return local.kind == "attribute" and (local.name in self._variables(local) or local.name == ENTERED)

    def _variables(self, local: Local) -> Collection[str]:
        definition = self.values.definition
        if local.owner == "edge":
            return ()
        return definition.patch_variables if self.noun == "patch" else definition.variables

    def evaluate(self, expr: Expr, is_choice: bool = False) -> Array:
        """For each node, an expression of parameters and columns."""
        self.check_texts([expr])
        known = self.values.known | {leaf: self.read(leaf.value, is_choice) for leaf in leaves(expr, "local")}
        return np.broadcast_to(evaluate(expr, known), self.network.n_nodes)
