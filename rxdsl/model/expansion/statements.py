"""Repeats each statement for its members."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from rxdsl.diagnostics import Span
from rxdsl.errors import Report
from rxdsl.model.expansion.declarations import Declared, DeclaredValues, declare
from rxdsl.model.expansion.domains import Domains
from rxdsl.model.expansion.expressions import Expressions
from rxdsl.model.expansion.members import ONE_MEMBER, Members
from rxdsl.model.families import Family, Index, member_name
from rxdsl.model.names import RESERVED
from rxdsl.model.sources import Sources
from rxdsl.syntax import tree

_KINDS = {"param": "parameter", "variable": "parameter", "let": "let", "observe": "observable", "series": "series"}
_NO_FAMILIES = {"series": "a series", "node": "a node variable", "patch": "a patch variable", "simulate": "a setting"}


class Expanded(NamedTuple):
    """A tree without subscripts, and what is to be remembered of them."""

    file: tree.File
    indices: Mapping[str, Index] = {}
    families: Mapping[str, Family] = {}


def expand(file: tree.File, report: Report, sources: Sources) -> Expanded:
    """A statement with a fault is reported and left out."""
    if not file.may_have_families:
        return Expanded(file)
    expander = _Expander(file, report, sources)
    statements = []
    for statement in file.statements:
        if expander.is_sound(statement):
            with report.recovering():
                statements += [tree.Statement(body, statement.span) for body in expander.bodies(statement)]
                continue
        expander.give_up_on(statement)
    return Expanded(
        tree.File(tuple(statements), frozenset(expander.doubtful)), expander.domains.indices, expander.families
    )


def _declared_names(body: Any) -> list[tree.Name]:
    if isinstance(body, tree.Species):
        return [initial.name for initial in body.initials]
    if isinstance(body, tree.Indices):
        return [name for name, _ in body.clauses]
    return [name for name, _ in body.bindings] if isinstance(body, tree.Bindings) else []


def _expressions_in(part: Any) -> Iterator[tree.Node]:
    """The outermost ones in a part of a statement."""
    if isinstance(part, tree.Node):
        yield part
    elif isinstance(part, tuple) and not isinstance(part, Span):
        for inner in part:
            yield from _expressions_in(inner)


class _Expander:
    """Declares all indices and families first, since statements may come in any order."""

    def __init__(self, file: tree.File, report: Report, sources: Sources) -> None:
        self._report = report
        self.doubtful = set(file.doubtful)  # names whose faults have been reported
        self.domains = Domains(report, sources)
        self.families: dict[str, Family] = {}
        self._declared: dict[Span, Declared] = {}
        self._kinds: dict[str, str] = {}
        self._places: dict[str, Span] = {}
        self._failed: set[str] = set()  # the indices and families that could not be declared
        self._expressions = Expressions(report, self.domains, self.families, self._kinds)
        self._values = DeclaredValues(report, self._expressions, sources)
        for body, _, _ in file.statements:
            if isinstance(body, tree.Indices):
                for name, domain in body.clauses:
                    self._declare(name, "index", functools.partial(self.domains.declare, name, domain))
        for body, _, repeat in file.statements:
            if isinstance(body, tree.Species) or (isinstance(body, tree.Bindings) and body.keyword in _KINDS):
                kind = "species" if isinstance(body, tree.Species) else _KINDS[body.keyword]
                for name in _declared_names(body):
                    self._declare_name(name, kind, repeat)
        self._check_dimensions()

    def _declare(self, name: tree.Name, kind: str, make: Callable[[], None]) -> None:
        """An index or a family, whose name must be free."""
        with self._report.recovering():
            if name.text in RESERVED:
                raise self._report.fault(
                    name.span, f"`{name.text}` is reserved for {RESERVED[name.text]}", "choose another name"
                )
            if name.text in self._kinds:
                line = self._report.source.line_of(self._places[name.text])
                raise self._report.fault(name.span, f"`{name.text}` is already declared on line {line}")
            make()
            self._kinds[name.text] = kind
            self._places[name.text] = name.span
            return
        self._failed.add(name.text)

    def _declare_name(self, name: tree.Name, kind: str, repeat: tree.Repeat | None) -> None:
        """`Scope` reports the clashes between plain names."""

        def make() -> None:
            self._declared[name.span] = declare(self._report, self.domains, name, repeat)
            self.families[name.text] = self._declared[name.span].family

        if name.subscripts and self._reads_broken([*name.subscripts, *_expressions_in(repeat)]):
            self._failed.add(name.text)
        elif name.subscripts or name.text in self.families or name.text in self.domains.indices:
            self._declare(name, kind, make)
        else:
            self._kinds.setdefault(name.text, kind)
            self._places.setdefault(name.text, name.span)

    def _check_dimensions(self) -> None:
        """Each dimension of a result needs a name of its own."""
        known: dict[str, tuple[Any, ...]] = {}
        for name, family in self.families.items():
            for title, labels in family.dimensions.items():
                if self._kinds.get(title, "index") != "index" or known.setdefault(title, labels) != labels:
                    message = f"`{name}` would have a dimension `{title}`, and that name has another meaning"
                    self._report.error(self._places[name], message, "rename one of them, or declare it as an `index`")

    def _reads_broken(self, nodes: Iterable[tree.Node]) -> bool:
        """Whether some name may be an index or a family whose fault has been reported."""
        broken = (self.doubtful - self._kinds.keys()) | self._failed
        return bool(broken) and any(name.text in broken for node in nodes for name in tree.names_in(node))

    def is_sound(self, statement: tree.Statement) -> bool:
        """Whether it can be expanded. Without any index, `Scope` passes over the doubtful names by itself."""
        has_indices = self._failed or self.domains.indices or "index" in self.doubtful
        return not (has_indices and self._reads_broken(_expressions_in(statement)))

    def give_up_on(self, statement: tree.Statement) -> None:
        for name in _declared_names(statement.body):
            self.doubtful |= {name.text, *(self.families[name.text].names if name.text in self.families else ())}

    def bodies(self, statement: tree.Statement) -> Sequence[Any]:
        body, span, repeat = statement
        match body:
            case tree.Indices():
                return []
            case tree.Species(initials, _):
                self._check_use(initials, repeat)
                return [body._replace(initials=tuple(one for initial in initials for one in self._initials(initial)))]
            case tree.Bindings(keyword, bindings):
                self._check_use(bindings, repeat)
                return [
                    body._replace(
                        bindings=tuple(one for binding in bindings for one in self._bindings(keyword, binding))
                    )
                ]
            case tree.SpaceLine() | tree.Clock():
                return [self._single(body)]
            case tree.RecordedMove(species, _):
                return [body._replace(species=self._moving_together(species, span, repeat))]
        members = self._members(body, span, repeat)
        if isinstance(body, tree.Rule):
            return self._rules(body, members)
        if isinstance(body, tree.Move):
            return self._moves(body, members)
        if isinstance(body, tree.TimedEvent) and members.size > 1:
            self._warn_of_repeats(body, members)
        return self._copies(body, members)

    def _check_use(self, declarations: Sequence[tree.Initial | tree.Binding], repeat: tree.Repeat | None) -> None:
        used = {
            one.text
            for declaration in declarations
            for one in declaration.name.subscripts
            if isinstance(one, tree.Name)
        }
        for name, _ in (repeat or tree.Repeat((), None)).clauses:
            if name.text not in used:
                raise self._report.fault(name.span, f"`{name.text}` is the subscript of nothing that is declared here")

    def _names(self, name: tree.Name) -> list[tree.Name]:
        declared = self._declared.get(name.span)
        return [tree.Name(text, name.span) for text in declared.names] if declared else [name]

    def _initials(self, initial: tree.Initial) -> list[tree.Initial]:
        name, amount, each, at = initial
        declared = self._declared.get(name.span)
        names = self._names(name)
        if amount is None:
            return [initial._replace(name=member) for member in names]
        amounts = [amount._replace(value=value) for value in self._values.of(name, declared, amount.value)]
        patches: Sequence[tree.Node | None] = self._values.of(name, declared, at) if at else [None] * len(names)
        return [
            tree.Initial(member, own, each, patch) for member, own, patch in zip(names, amounts, patches, strict=True)
        ]

    def _bindings(self, keyword: str, binding: tree.Binding) -> list[tree.Binding]:
        name, value = binding
        if name.subscripts and keyword in _NO_FAMILIES:
            raise self._report.fault(name.span, f"{_NO_FAMILIES[keyword]} cannot be a family")
        if keyword == "series" or (keyword, name.text) == ("simulate", "method"):
            return [binding]
        values = self._values.of(name, self._declared.get(name.span), value)
        return [tree.Binding(member, own) for member, own in zip(self._names(name), values, strict=True)]

    def _single(self, body: tree.SpaceLine | tree.Clock) -> Any:
        """Bare names in the arguments of a file are no part of the model."""
        node = body.value if isinstance(body, tree.SpaceLine) else body.law
        if isinstance(node, tree.Call) and node.function.text in ("file", "layers"):
            return body
        for free in self._expressions.free_indices(node):
            raise self._report.fault(free.span, f"this statement cannot be repeated for each label of `{free.text}`")
        (copy,) = self._expressions.copies(node, ONE_MEMBER)
        return body._replace(value=copy) if isinstance(body, tree.SpaceLine) else body._replace(law=copy)

    def _members(self, body: Any, span: Span, repeat: tree.Repeat | None) -> Members:
        """One for each label of the indices that the statement names, and for each combination of its `for`."""
        nodes = list(_expressions_in(_without_names(body)))
        repeat = repeat or tree.Repeat((), None)
        free = dict.fromkeys(name.text for name in self._expressions.free_in_repeat(repeat, frozenset(), *nodes))
        members = self.domains.repeated(self.domains.over_indices([(name, name) for name in free], span), repeat)
        if not members.size:
            self._report.warn(span, "this statement has no members", "look at the ranges and the `where` of its `for`")
        nodes += _expressions_in(tuple(domain for _, domain in repeat.clauses))
        read = {name.text for node in nodes for name in tree.names_in(node)}
        for name, _ in repeat.clauses:
            if name.text not in read:
                self._report.warn(name.span, f"nothing here reads `{name.text}`, so the statement is merely repeated")
        return members

    def _copies(self, part: Any, members: Members) -> list[Any]:
        """Of any part of a statement."""
        if isinstance(part, tree.Node):
            return self._expressions.copies(part, members)
        if isinstance(part, Span) or not isinstance(part, tuple) or not part:
            return [part] * members.size
        if isinstance(part, tree.Binding | tree.Transfer | tree.Conversion):
            columns = [
                self._expressions.targets(one, members) if _is_target(part, one) else self._copies(one, members)
                for one in part
            ]
        elif isinstance(part, tree.OnClock):
            columns = [[part.clock] * members.size, [part.node] * members.size, self._copies(part.chance, members)]
        else:
            columns = [self._copies(one, members) for one in part]
        return list(map(getattr(part, "_make", tuple), zip(*columns, strict=True)))

    def _terms(self, side: tuple[tree.Term, ...], members: Members) -> list[tuple[tree.Term, ...]]:
        columns = []
        for coefficient, species, node in map(self._with_node, side):
            coefficients = [coefficient] * members.size
            if isinstance(coefficient, tree.Group):
                coefficients = [
                    tree.Group(inner, coefficient.span)
                    for inner in self._expressions.copies(coefficient.inner, members)
                ]
            columns.append(
                list(map(tree.Term, coefficients, self._expressions.targets(species, members), itertools.repeat(node)))
            )
            if node and node.text in members.bound:
                raise self._report.fault(node.span, f"`{node.text}` stands for a label here, so it cannot name a node")
        return list(zip(*columns, strict=True)) if columns else [()] * members.size

    def _with_node(self, term: tree.Term) -> tree.Term:
        """In `S[i]`, a name that nothing binds is a node, unless `S` is a family."""
        coefficient, species, node = term
        if species.text in self.families or node or len(species.subscripts) != 1:
            return term
        (only,) = species.subscripts
        if not isinstance(only, tree.Name) or only.subscripts or only.text in self.domains.indices:
            return term
        return tree.Term(
            coefficient, tree.Name(species.text, Span(species.span.start, species.span.start + len(species.text))), only
        )

    def _rules(self, rule: tree.Rule, members: Members) -> list[tree.Rule]:
        order = list(members.bound)
        if rule.label and rule.label.subscripts:
            order = [one.text if isinstance(one, tree.Name) else "" for one in rule.label.subscripts]
            if sorted(order) != sorted(members.bound):
                hint = f"write `{member_name(rule.label.text, members.bound) if members.bound else rule.label.text}:`"
                raise self._report.fault(
                    rule.label.span, "the subscripts of a label are the names that repeat its rule", hint
                )
        label = rule.label and rule.label._replace(subscripts=())
        suffixes = [
            member_name("", labels) for labels in zip(*(members.bound[name].tolist() for name in order), strict=True)
        ]
        columns = (
            self._terms(rule.reactants, members),
            self._terms(rule.products, members),
            self._copies(rule.timing, members),
            self._copies(rule.effects, members),
            suffixes if order else [""],
        )
        return [
            tree.Rule(label, left, rule.reversible, right, timing, effects, suffix, rule.has_arrow)
            for left, right, timing, effects, suffix in zip(*columns, strict=True)
        ]

    def _moves(self, move: tree.Move, members: Members) -> list[tree.Move]:
        """A bare family moves whole, unless the statement is repeated."""
        columns = []
        for name in move.species:
            if name.text in self.families and not name.subscripts and not members.bound:
                columns += [[tree.Name(text, name.span)] for text in self.families[name.text].names]
            else:
                columns.append(self._expressions.targets(name, members))
        rates = self._expressions.copies(move.rate, members)
        pairs = zip(zip(*columns, strict=True), rates, strict=True)
        return [tree.Move(species, rate, move.per_edge) for species, rate in pairs]

    def _moving_together(
        self, species: tuple[tree.Name, ...], span: Span, repeat: tree.Repeat | None
    ) -> tuple[tree.Name, ...]:
        """The species among which a recorded movement chooses."""
        if self._members(species, span, repeat).bound:
            hint = "name the whole family, as in `move S, I by ...`"
            raise self._report.fault(span, "each row of the file would be carried out once for each member", hint)
        (move,) = self._moves(tree.Move(species, tree.Number(0, span), False), ONE_MEMBER)
        return move.species

    def _warn_of_repeats(self, event: tree.TimedEvent, members: Members) -> None:
        """An action that is the same for all members is carried out once for each."""

        def is_repeated(part: Any) -> bool:
            names = (one for node in _expressions_in(part) for one in tree.walk(node))
            return any(isinstance(name, tree.Name) and name.text in members.bound for name in names)

        if not is_repeated(event.time):
            for action in itertools.filterfalse(is_repeated, event.actions):
                span = action[0].span
                self._report.warn(
                    span,
                    f"this action is carried out {members.size:,} times, once for each member",
                    "give it an `at` of its own",
                )


def _is_target(action: tree.Binding | tree.Transfer | tree.Conversion, part: Any) -> bool:
    """Whether a part of an action names what it changes."""
    targets = (getattr(action, title, None) for title in ("name", "source", "target"))
    return part is not None and any(part is target for target in targets)


def _without_names(body: Any) -> Any:
    """A rule without the names that are no expressions: its label, its clock and its nodes."""
    if not isinstance(body, tree.Rule):
        return body
    terms = tuple(term[:2] for term in (*body.reactants, *body.products))
    return terms, body.timing.chance if isinstance(body.timing, tree.OnClock) else body.timing, body.effects
