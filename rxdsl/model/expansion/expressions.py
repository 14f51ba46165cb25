"""Gives each member of a statement its own copy of an expression."""

import itertools
import string
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rxdsl import limits
from rxdsl.arrays import Array
from rxdsl.diagnostics import Span, counted, suggest
from rxdsl.errors import Error, Report
from rxdsl.model.expansion.domains import Domains
from rxdsl.model.expansion.members import LabelEvaluator, Members, is_fixed
from rxdsl.model.families import Family, member_name, spelling
from rxdsl.model.names import OF_RULES
from rxdsl.syntax import tree

AGGREGATES = ("sum", "product", "min", "max")
_ROW = "row of the statement"  # a hidden column: no name in a model has a space


class Expressions:
    """Subscripts become the names of members, labels become numbers or texts, and sums are written out."""

    def __init__(
        self, report: Report, domains: Domains, families: Mapping[str, Family], kinds: Mapping[str, str]
    ) -> None:
        self._report = report
        self._domains = domains
        self._families = families
        self._kinds = kinds  # of all declared names
        self._positions: dict[int, dict[str, int]] = {}

    def free_indices(self, node: tree.Node, bound: frozenset[str] = frozenset()) -> Iterator[tree.Name]:
        """Where an expression names an index that nothing binds, which repeats its statement."""
        for part in tree.walk(node, lambda part: isinstance(part, tree.Comprehension) or _has_age(part)):
            if isinstance(part, tree.Name) and part.text in self._domains.indices and part.text not in bound:
                yield part
            elif isinstance(part, tree.Comprehension):
                yield from self.free_in_repeat(part.repeat, bound, part.body)
            elif isinstance(part, tree.Call) and _has_age(part):
                subscripts = (
                    one for inner in tree.walk(part) if isinstance(inner, tree.Name) for one in inner.subscripts
                )
                yield from (name for one in subscripts for name in self.free_indices(one, bound))
                bare = (
                    name for argument in part.arguments for name in self.free_indices(argument.value, bound | {"age"})
                )
                yield from bare

    def free_in_repeat(self, repeat: tree.Repeat, bound: frozenset[str], *bodies: tree.Node) -> Iterator[tree.Name]:
        inner = bound | {name.text for name, _ in repeat.clauses}
        ends = [end for _, (first, last, _) in repeat.clauses if last is not None for end in (first, last)]
        for node in (*bodies, *ends, *filter(None, [repeat.condition])):
            yield from self.free_indices(node, inner)

    def copies(self, node: tree.Node, members: Members, depth: int = 0) -> list[tree.Node]:
        """One for each member."""
        if not members.size or not any(self._is_indexed(part, members) for part in tree.walk(node)):
            return [node] * members.size
        if depth > limits.NESTING:
            raise self._report.fault(
                node.span, f"this expression is nested over {limits.NESTING} deep", "name its parts"
            )
        if is_fixed(node, members):
            return self._literals(node, members)
        depth += 1
        match node:
            case tree.Name(_, _, subscripts) if any(isinstance(one, tree.Attribute) for one in subscripts):
                return self._lookups(node, members)
            case tree.Name():
                return [*self.names(node, members)]
            case tree.Group(inner, span):
                return [tree.Group(copy, span) for copy in self.copies(inner, members, depth)]
            case tree.Prefix(operator, operand, span):
                return [tree.Prefix(operator, copy, span) for copy in self.copies(operand, members, depth)]
            case tree.Chain(operands, operators, span):
                columns = [self.copies(operand, members, depth) for operand in operands]
                return [tree.Chain(row, operators, span) for row in zip(*columns, strict=True)]
            case tree.Listing(arguments, span):
                return [tree.Listing(row, span) for row in self._arguments(arguments, members, depth)]
            case tree.Comprehension():
                return self._comprehension(node, members, depth)
            case tree.Call():
                return self._call(node, members, depth)
        return [node] * members.size

    def _is_indexed(self, node: tree.Node, members: Members) -> bool:
        if isinstance(node, tree.Name):
            return bool(node.subscripts) or node.text in members.bound or node.text in self._families
        return isinstance(node, tree.Comprehension)

    def _literals(self, node: tree.Node, members: Members) -> list[tree.Node]:
        self._domains.check_texts(node, members)
        values = LabelEvaluator(self._report, members).values(node).tolist()
        literals: dict[Any, tree.Node] = {}
        for value in dict.fromkeys(values):
            if not isinstance(value, str) and not abs(value) < np.inf:
                row = next(row for row, one in enumerate(values) if one is value or one == value)
                raise self._report.fault(node.span, f"this is {value}{members.describe(row)}")
            literals[value] = (
                tree.String(value, node.span) if isinstance(value, str) else tree.Number(float(value), node.span)
            )
        return [literals[value] for value in values]

    def _arguments(
        self, arguments: tuple[tree.Argument, ...], members: Members, depth: int
    ) -> list[tuple[tree.Argument, ...]]:
        columns = [
            [tree.Argument(name, copy) for copy in self.copies(value, members, depth)] for name, value in arguments
        ]
        return list(zip(*columns, strict=True))

    def _call(self, call: tree.Call, members: Members, depth: int) -> list[tree.Node]:
        function, arguments, span = call
        values = [value for name, value in arguments if not name]
        if function.text in OF_RULES:
            columns = [self._rule_labels(argument, members, depth) for argument in arguments]
            return [tree.Call(function, row, span) for row in zip(*columns, strict=True)]
        if function.text == "if" and len(values) == len(arguments) == 3 and is_fixed(values[0], members):
            return self._branches(values, members, depth)
        if function.text in AGGREGATES and len(values) == len(arguments) == 1:
            return [self._of_family(function, values[0], span)] * members.size
        if function.text == "random_node":
            arguments = tuple(one for argument in arguments for one in self._each_state(argument))
        if _has_age(call) and "age" in members.bound:
            return self._with_age(call, members, depth)
        return [tree.Call(function, row, span) for row in self._arguments(arguments, members, depth)]

    def _each_state(self, argument: tree.Argument) -> list[tree.Argument]:
        """A bare family stands for all its members."""
        title, name = argument
        if title or not isinstance(name, tree.Name) or name.subscripts or name.text not in self._families:
            return [argument]
        return [tree.Argument(None, tree.Name(text, name.span)) for text in self._families[name.text].names]

    def _rule_labels(self, argument: tree.Argument, members: Members, depth: int) -> list[tree.Argument]:
        """The labels of rules are apart from all other names, and are checked once the rules are known."""
        title, name = argument
        if title:
            return [row[0] for row in self._arguments((argument,), members, depth)]
        if isinstance(name, tree.Call) and name.function.text == "at" and len(name.arguments) == 2:
            labels = self._rule_labels(name.arguments[0], members, depth)
            patches = self._arguments(name.arguments[1:], members, depth)
            pairs = zip(labels, patches, strict=True)
            return [tree.Argument(None, name._replace(arguments=(label, *patch))) for label, patch in pairs]
        if not (isinstance(name, tree.Name) and name.subscripts):
            return [argument] * members.size
        columns = (self._domains.fixed(one, members, "a subscript").tolist() for one in name.subscripts)
        texts = (member_name(name.text, map(spelling, labels)) for labels in zip(*columns, strict=True))
        return [tree.Argument(title, tree.Name(text, name.span)) for text in texts]

    def _with_age(self, call: tree.Call, members: Members, depth: int) -> list[tree.Node]:
        """In a hazard, a bare `age` is that of the clock. Only as a subscript is it an index of that name."""
        alias = "label of age"
        renamed = Members(
            members.size, {alias if name == "age" else name: column for name, column in members.bound.items()}
        )
        return self.copies(_in_subscripts(call, "age", alias, False), renamed, depth)

    def _branches(self, values: list[tree.Node], members: Members, depth: int) -> list[tree.Node]:
        """Only the branch that is taken must exist, as in `if(k > 1, X[k - 1], 0)`."""
        self._domains.check_texts(values[0], members)
        is_true = LabelEvaluator(self._report, members).numbers(values[0]) != 0
        yes = iter(self.copies(values[1], members.picked(np.flatnonzero(is_true)), depth))
        no = iter(self.copies(values[2], members.picked(np.flatnonzero(~is_true)), depth))
        return [next(yes if taken else no) for taken in is_true.tolist()]

    def _of_family(self, function: tree.Name, node: tree.Node, span: Span) -> tree.Node:
        if not (isinstance(node, tree.Name) and node.text in self._families and not node.subscripts):
            hint = f"write `{function.text}(I)` for a whole family, or `{function.text}(I[a] for a in age)`"
            raise self._report.fault(span, f"this `{function.text}` has nothing to run over", hint)
        terms: list[tree.Node] = [tree.Name(name, node.span) for name in self._families[node.text].names]
        return self._aggregate(function, terms, span, "")

    def _comprehension(self, node: tree.Comprehension, members: Members, depth: int) -> list[tree.Node]:
        function, body, repeat, span = node
        if function.text not in AGGREGATES:
            raise self._report.fault(
                function.span, f"`{function.text}` cannot run over a `for`", "`sum`, `product`, `min` and `max` can"
            )
        numbered = Members(members.size, {**members.bound, _ROW: np.arange(members.size)})
        inner = self._domains.repeated(numbered, repeat)
        terms = iter(self.copies(body, inner, depth))
        counts = np.bincount(inner.bound[_ROW], minlength=members.size).tolist()
        return [
            self._aggregate(
                function, list(itertools.islice(terms, count)), span, "" if count else members.describe(row)
            )
            for row, count in enumerate(counts)
        ]

    def _aggregate(self, function: tree.Name, terms: list[tree.Node], span: Span, where: str) -> tree.Node:
        name = function.text
        if not terms and name in ("min", "max"):
            raise self._report.fault(span, f"this `{name}` is of nothing{where}")
        if len(terms) < 2:
            return tree.Group(terms[0], span) if terms else tree.Number(float(name == "product"), span)
        if name in ("min", "max"):
            return tree.Call(function, tuple(tree.Argument(None, term) for term in terms), span)
        return tree.Chain(tuple(terms), ("+" if name == "sum" else "*",) * (len(terms) - 1), span)

    def _family(self, name: tree.Name) -> Family:
        family = self._families.get(name.text)
        if family is None and name.text in self._kinds:
            raise self._report.fault(name.span, f"`{name.text}` is no family, so it takes no subscript")
        if family is None:
            raise self._report.fault(
                name.span, f"there is no family `{name.text}`", suggest(name.text, self._families, "families")
            )
        if not name.subscripts:
            hint = f"write {_every_member(name.text, family)} for each member, or in an expression `sum({name.text})`"
            raise self._report.fault(name.span, f"`{name.text}` is a family, and one member must stand here", hint)
        if len(name.subscripts) != len(family.indices):
            wanted = counted(len(family.indices), "subscript")
            message = f"`{family.describe(name.text)}` takes {wanted}, not {len(name.subscripts)}"
            raise self._report.fault(name.span, message)
        return family

    def targets(self, name: tree.Name, members: Members) -> list[tree.Name]:
        """`names`, of what a statement changes. Only in a declaration does `C[age, age]` mean all members."""
        names = self.names(name, members)
        indices = [
            one.text for one in name.subscripts if isinstance(one, tree.Name) and one.text in self._domains.indices
        ]
        if twice := [index for index in indices if indices.count(index) > 1]:
            message = f"`{twice[0]}` stands for one label in both places, so this is only the diagonal of `{name.text}`"
            every = _every_member(name.text, self._families[name.text])
            hint = f"write {every} for all members, or one such name in both places for the diagonal"
            self._report.warn(name.span, message, hint)
        return names

    def names(self, name: tree.Name, members: Members) -> list[tree.Name]:
        """For each member of the statement, the plain name that a name with subscripts stands for."""
        if not name.subscripts and name.text not in self._families:
            return [name] * members.size
        family = self._family(name)
        labels = [self._domains.fixed(one, members, "a subscript") for one in name.subscripts]
        positions = [self._places(family, place, column) for place, column in enumerate(labels)]
        is_known = np.all([own >= 0 for own in positions], axis=0)
        flat = np.where(is_known, np.ravel_multi_index(positions, family.shape, mode="clip"), -1)
        distinct, codes = np.unique(flat, return_inverse=True)
        texts = [family.members[position] if position >= 0 else None for position in distinct.tolist()]
        if None in texts:
            row = int(np.array([text is None for text in texts])[codes].argmax())
            raise self._no_member(name, family, [column[row] for column in labels], members.describe(row))
        nodes = [tree.Name(text, name.span) for text in texts if text]
        return [nodes[code] for code in codes.tolist()]

    def _places(self, family: Family, place: int, labels: Array) -> Array:
        """The position of each label in an index of the family, or -1."""
        index = family.indices[place]
        if id(index) not in self._positions:
            self._positions[id(index)] = index.positions()
        known = self._positions[id(index)]
        values = labels.tolist()
        found = {label: known.get(spelling(label), -1) for label in dict.fromkeys(values)}
        return np.array([found[label] for label in values], np.int64)

    def _no_member(self, name: tree.Name, family: Family, labels: list[Any], where: str) -> Error:
        spelled = [spelling(label) for label in labels]
        lacking = [
            index for index, label in zip(family.indices, spelled, strict=True) if label not in index.positions()
        ]
        hint = str(lacking[0]) if lacking else "the `where` of its declaration leaves it out"
        hint += "; a `for` with a range or a `where` limits a statement" * bool(where)
        return self._report.fault(name.span, f"there is no `{member_name(name.text, spelled)}`{where}", hint)

    def _lookups(self, name: tree.Name, members: Members) -> list[tree.Node]:
        """A member that a column of the data chooses, as in `C[i.group, j.group]`."""
        family = self._family(name)
        if self._kinds[name.text] != "parameter":
            raise self._report.fault(
                name.span, f"only parameters can be looked up by a column, and `{name.text}` is none"
            )
        pairs = zip(name.subscripts, family.indices, strict=True)
        chosen = {place: (one, index) for place, (one, index) in enumerate(pairs) if isinstance(one, tree.Attribute)}
        aliases = {place: f"label {place}" for place in chosen}
        crossed = members
        for place, (_, index) in chosen.items():
            crossed = self._domains.crossed(crossed, aliases[place], index.labels, name.span)
        subscripts = tuple(
            tree.Name(aliases[place], one.span) if place in chosen else one for place, one in enumerate(name.subscripts)
        )
        names = self.names(name._replace(subscripts=subscripts), crossed)
        each = len(names) // members.size
        columns = tuple((one, index.labels) for one, index in chosen.values())
        return [
            tree.Lookup(columns, tuple(names[first : first + each]), name.span) for first in range(0, len(names), each)
        ]


def _every_member(name: str, family: Family) -> str:
    """How a statement is repeated for them all."""
    indices = [index.name for index in family.indices]
    if len(set(indices)) == len(indices):
        return f"`{family.describe(name)}`"
    letters = string.ascii_lowercase[: len(indices)]
    clauses = ", ".join(f"{letter} in {index}" for letter, index in zip(letters, indices, strict=False))
    return f"`{name}[{', '.join(letters)}]` with `for {clauses}`"


def _has_age(node: tree.Node) -> bool:
    return isinstance(node, tree.Call) and node.function.text in ("hazard", "survival")


def _in_subscripts(node: Any, old: str, new: str, is_inside: bool) -> Any:
    """A part of the tree, with a name changed wherever it stands in a subscript."""
    if isinstance(node, tree.Name):
        subscripts = tuple(_in_subscripts(one, old, new, True) for one in node.subscripts)
        return tree.Name(new if is_inside and node.text == old else node.text, node.span, subscripts)
    if isinstance(node, Span | tree.Attribute) or not isinstance(node, tuple):
        return node
    parts = [_in_subscripts(part, old, new, is_inside) for part in node]
    return node._make(parts) if hasattr(node, "_make") else tuple(parts)
