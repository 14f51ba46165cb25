"""Declares the families, and gives each member its own value."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rxdsl import limits
from rxdsl.diagnostics import counted, suggest
from rxdsl.errors import Report
from rxdsl.model.expansion.domains import Domains
from rxdsl.model.expansion.expressions import Expressions
from rxdsl.model.expansion.members import ONE_MEMBER, Members
from rxdsl.model.families import Family, Index, member_name
from rxdsl.model.sources import Sources
from rxdsl.syntax import tree


class Declared(NamedTuple):
    """A family, with the row of each of its members."""

    family: Family
    members: Members
    positions: list[int]  # of each row, among the members of the family
    repeated: frozenset[str]  # the indices that it has twice, whose names can stand for neither use

    @property
    def names(self) -> list[str]:
        return [self.family.members[position] or "" for position in self.positions]


def declare(report: Report, domains: Domains, name: tree.Name, repeat: tree.Repeat | None) -> Declared:
    """The subscripts are indices, or else the names that the `for` of the statement binds."""
    clauses = {one.text: domain for one, domain in repeat.clauses} if repeat else {}
    written = [_subscript(report, domains, one, clauses) for one in name.subscripts]
    if clauses.keys().isdisjoint(written):
        clauses = {}
    elif unused := clauses.keys() - written:
        raise report.fault(name.span, f"`{name.text}` has no subscript `{min(unused)}`, which the `for` binds")
    bound = [text if text not in written[:place] else f"{text} {place}" for place, text in enumerate(written)]
    for text in clauses:
        if written.count(text) > 1:
            raise report.fault(name.span, f"`{text}` is a subscript twice", "bind a name for each")
    members = domains.over_indices(
        [pair for pair in zip(bound, written, strict=True) if pair[1] not in clauses], name.span
    )
    members = domains.repeated(members, repeat) if repeat and clauses else members
    if not members.size:
        raise report.fault(name.span, f"the family `{name.text}` has no members")
    columns = [members.bound[text].tolist() for text in bound]
    indices = tuple(
        _index(report, domains, text, clauses.get(text), column) for text, column in zip(written, columns, strict=True)
    )
    shape = tuple(len(index.labels) for index in indices)
    if math.prod(shape) > limits.MEMBERS:
        raise report.fault(
            name.span, f"`{name.text}` spans {math.prod(shape):,} combinations, and the limit is {limits.MEMBERS:,}"
        )
    places = []
    for index, column in zip(indices, columns, strict=True):
        own = {label: place for place, label in enumerate(index.labels)}
        places.append([own[label] for label in column])
    positions = np.ravel_multi_index(places, shape).tolist()
    names: list[str | None] = [None] * math.prod(shape)
    for position, labels in zip(positions, zip(*columns, strict=True), strict=True):
        names[position] = member_name(name.text, labels)
    repeated = frozenset(text for text in written if written.count(text) > 1)
    return Declared(Family(indices, tuple(names)), members, positions, repeated)


def _subscript(report: Report, domains: Domains, node: tree.Node, clauses: Mapping[str, tree.Domain]) -> str:
    if not isinstance(node, tree.Name) or node.subscripts:
        hint = 'declare the whole family, as in `I[age] = [0, 5, 0]` or `I[age] = 5 * (age == "adult")`'
        raise report.fault(node.span, "the subscript of a declaration is an index", hint)
    if node.text not in clauses and node.text not in domains.indices:
        hint = (
            suggest(node.text, domains.indices, "indices")
            if domains.indices
            else f"declare it, as in `index {node.text} = 1 to 5`"
        )
        raise report.fault(node.span, f"there is no index `{node.text}`", hint)
    return node.text


def _index(report: Report, domains: Domains, text: str, domain: tree.Domain | None, column: list[int | str]) -> Index:
    """A `for` over a range or a list makes an index of its own name."""
    if domain is None:
        return domains.indices[text]
    if index := domains.index_of(domain):
        return index
    labels = list(dict.fromkeys(column))
    index = domains.indices.get(text)
    if index is None:
        return Index(text, tuple(sorted(labels) if domain.last is not None else labels))
    if not set(labels) <= set(index.labels):
        raise report.fault(domain.span, f"this goes beyond the index `{text}`", str(index))
    return index


class DeclaredValues:
    """The value of each member of a family: from one expression, a nested list or a table."""

    def __init__(self, report: Report, expressions: Expressions, sources: Sources) -> None:
        self._report = report
        self._expressions = expressions
        self._sources = sources

    def of(self, name: tree.Name, declared: Declared | None, node: tree.Node) -> list[tree.Node]:
        members = declared.members if declared else ONE_MEMBER
        self._check_free(name, declared, node)
        is_table = isinstance(node, tree.Call) and node.function.text == "table"
        if declared is None:
            if is_table:
                raise self._report.fault(
                    node.span,
                    "a table gives values to a family",
                    f"give `{name.text}` an index, as in `{name.text}[age]`",
                )
            return self._expressions.copies(node, members)
        if isinstance(node, tree.Call) and is_table:
            values = self._sources.table(node, name.text, declared.family).ravel()
            return [tree.Number(value, node.span) for value in values[declared.positions].tolist()]
        if isinstance(node, tree.Listing):
            items = self._items(name, declared.family.indices, node)
            return [self._item(items[position], members, row) for row, position in enumerate(declared.positions)]
        return self._expressions.copies(node, members)

    def _item(self, node: tree.Node, members: Members, row: int) -> tree.Node:
        if isinstance(node, tree.Number):
            return node
        return self._expressions.copies(node, members.picked(np.array([row])))[0]

    def _check_free(self, name: tree.Name, declared: Declared | None, node: tree.Node) -> None:
        for free in self._expressions.free_indices(node):
            if declared and free.text in declared.repeated:
                hint = f"name both, as in `{name.text}[a, b] = ... for a in {free.text}, b in {free.text}`"
                raise self._report.fault(free.span, f"`{free.text}` could be either subscript of `{name.text}`", hint)
            if not declared or free.text not in declared.members.bound:
                hint = f"give `{name.text}` that subscript, or add over it, as in `sum(... for a in {free.text})`"
                raise self._report.fault(
                    free.span, f"`{name.text}` has one value for all labels of `{free.text}`", hint
                )

    def _items(self, name: tree.Name, indices: tuple[Index, ...], node: tree.Node) -> list[tree.Node]:
        """The items of a nested list, the last index fastest."""
        if not indices:
            if isinstance(node, tree.Listing):
                raise self._report.fault(node.span, f"this list is nested deeper than `{name.text}` has indices")
            return [node]
        size = len(indices[0].labels)
        if (
            not isinstance(node, tree.Listing)
            or len(node.arguments) != size
            or any(title for title, _ in node.arguments)
        ):
            found = counted(len(node.arguments), "item") if isinstance(node, tree.Listing) else "one value"
            wanted = f"a list of {counted(size, 'item')}, one for each label of `{indices[0].name}`"
            message = f"expected {wanted}, and found {found}"
            raise self._report.fault(node.span, message)
        return [item for _, value in node.arguments for item in self._items(name, indices[1:], value)]
