"""Indices, and the members that they and a `for` give a statement."""

from collections.abc import Sequence

import numpy as np

from rxdsl import limits
from rxdsl.arrays import Array
from rxdsl.diagnostics import Span, nearest, number, suggest
from rxdsl.errors import Report
from rxdsl.graphs.columns import composed, label_array
from rxdsl.model.expansion.members import ONE_MEMBER, LabelEvaluator, Members, is_fixed
from rxdsl.model.families import Index, spelling
from rxdsl.model.names import RESERVED
from rxdsl.model.sources import Sources
from rxdsl.syntax import tree


class Domains:
    """Knows the indices of a model."""

    def __init__(self, report: Report, sources: Sources) -> None:
        self._report = report
        self._sources = sources
        self.indices: dict[str, Index] = {}
        self._domains: dict[str, tuple[str, ...]] = {}  # the labels of each bound name that runs over texts

    def declare(self, name: tree.Name, domain: tree.Domain) -> None:
        first = domain.first
        if isinstance(first, tree.Call) and first.function.text == "labels" and domain.last is None:
            labels = self._sources.labels(first, name.text)
        else:
            labels = self._extended(ONE_MEMBER, name.text, domain).bound[name.text].tolist()
        if not labels:
            raise self._report.fault(domain.span, f"the index `{name.text}` has no labels")
        self.indices[name.text] = Index(name.text, tuple(labels))

    def fixed(self, node: tree.Node, members: Members, what: str) -> Array:
        """The value for each member, of an expression that must be known when the model is read."""
        if not is_fixed(node, members):
            unbound = [name for name in tree.names_in(node) if name.text not in members.bound]
            hint = "families are written out when the model is read, before any parameter has its value"
            if unbound and (match := nearest(unbound[0].text, [*members.bound, *self.indices])):
                hint = f"did you mean `{match}`?"
            elif unbound and any(unbound[0].text in index.labels for index in self.indices.values()):
                hint = f'a label stands in quotes, as in `"{unbound[0].text}"`'
            span = unbound[0].span if unbound else node.span
            raise self._report.fault(
                span, f"{what} can read only numbers, labels and the names that stand for them", hint
            )
        self.check_texts(node, members)
        return LabelEvaluator(self._report, members).values(node)

    def check_texts(self, node: tree.Node, members: Members) -> None:
        """A comparison with a label that no index has is a slip, and would be false in silence."""
        for part in tree.walk(node):
            match part:
                case tree.Chain(
                    (tree.Name(name, _, ()), tree.String() as text) | (tree.String() as text, tree.Name(name, _, ())),
                    _,
                    _,
                ):
                    known = self._domains.get(name, ()) if name in members.bound else ()
                    if known and composed(text.value) not in known:
                        raise self._report.fault(
                            text.span, f'`{name}` is never "{text.value}"', suggest(text.value, known, "labels")
                        )

    def over_indices(self, names: Sequence[tuple[str, str]], span: Span) -> Members:
        """Every combination of the labels of some indices. `names` has each bound name with its index."""
        members = ONE_MEMBER
        for name, index in names:
            members = self.crossed(members, name, self.indices[index].labels, span)
        return members

    def repeated(self, members: Members, repeat: tree.Repeat) -> Members:
        """Each member once for each combination of `for` that passes its `where`. Their order is kept."""
        seen = set()
        for name, domain in repeat.clauses:
            if name.text in RESERVED or name.text in seen:
                problem = f"is reserved for {RESERVED[name.text]}" if name.text in RESERVED else "is bound twice"
                raise self._report.fault(name.span, f"`{name.text}` {problem}", "choose another name")
            seen.add(name.text)
            members = self._extended(members, name.text, domain)
        if repeat.condition is None:
            return members
        self.fixed(repeat.condition, members.picked(np.arange(0)), "`where`")
        return members.picked(np.flatnonzero(LabelEvaluator(self._report, members).numbers(repeat.condition)))

    def index_of(self, domain: tree.Domain) -> Index | None:
        """The index that a `for` runs over, if it names one."""
        first, last, _ = domain
        if isinstance(first, tree.Name) and not first.subscripts and last is None:
            return self.indices.get(first.text)
        return None

    def _extended(self, members: Members, name: str, domain: tree.Domain) -> Members:
        if domain.last is not None:
            return self._ranged(members, name, domain.first, domain.last, domain.span)
        if index := self.index_of(domain):
            return self.crossed(members, name, index.labels, domain.span)
        if isinstance(domain.first, tree.Listing):
            return self.crossed(members, name, self._listed(domain.first), domain.span)
        if isinstance(domain.first, tree.Name) and self.indices:
            message = f"there is no index `{domain.first.text}`"
            raise self._report.fault(domain.span, message, suggest(domain.first.text, self.indices, "indices"))
        hint = 'as in `1 to 50` or `["child", "adult"]`'
        raise self._report.fault(domain.span, "expected an index, a range or a list of labels", hint)

    def _listed(self, listing: tree.Listing) -> list[int | str]:
        labels: dict[str, int | str] = {}
        for title, node in listing.arguments:
            if title or isinstance(node, tree.Name):
                raise self._report.fault(node.span, "a label is a whole number, or a text in quotes")
            (value,) = self.fixed(node, ONE_MEMBER, "a label")
            label = value if isinstance(value, str) else int(self._whole(np.array([value]), node, ONE_MEMBER)[0])
            if spelling(label) in labels or label == "":
                raise self._report.fault(
                    node.span, f"the label `{label}` is given twice" if label != "" else "a label cannot be empty"
                )
            labels[spelling(label)] = label
        is_mixed = len({type(label) for label in labels.values()}) > 1
        return [str(label) if is_mixed else label for label in labels.values()]

    def _whole(self, values: Array, node: tree.Node, members: Members) -> Array:
        if values.dtype == object and len(values):
            raise self._report.fault(node.span, "a range has whole numbers at its ends, and no text")
        values = values.astype(float)
        is_odd = ~(abs(values) < 1e15) | (values != np.floor(values))
        if is_odd.any():
            row = int(is_odd.argmax())
            raise self._report.fault(
                node.span, f"expected a whole number, found {number(values[row])}{members.describe(row)}"
            )
        return values.astype(np.int64)

    def _check_size(self, size: float, span: Span) -> None:
        if size > limits.MEMBERS:
            message = f"this makes {size:,.0f} combinations, and a family can have at most {limits.MEMBERS:,}"
            raise self._report.fault(
                span, message, "they count before `where`, so narrow a range, as in `for b in 1 to a`"
            )

    def crossed(self, members: Members, name: str, given: Sequence[int | str], span: Span) -> Members:
        """Each member once for each of some labels."""
        labels = label_array(given)
        self._check_size(members.size * len(labels), span)
        self._domains[name] = tuple(labels) if labels.dtype == object else ()
        size, bound = members.picked(np.repeat(np.arange(members.size), len(labels)))
        return Members(size, {**bound, name: np.tile(labels, members.size)})

    def _ranged(self, members: Members, name: str, first: tree.Node, last: tree.Node, span: Span) -> Members:
        """The ends may differ from member to member."""
        low, high = (self._whole(self.fixed(end, members, "a range"), end, members) for end in (first, last))
        lengths = np.maximum(high - low + 1, 0)
        self._check_size(lengths.sum(dtype=float), span)
        self._domains[name] = ()
        rows = np.repeat(np.arange(members.size), lengths)
        steps = np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows]
        size, bound = members.picked(rows)
        return Members(size, {**bound, name: low[rows] + steps})
