"""Turns each production of the grammar into a node of the tree, as Lark reduces it."""

from typing import Any

import lark

from rxdsl.diagnostics import Span
from rxdsl.syntax import tree
from rxdsl.syntax.tree import Node

_SPELLINGS = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!="}
_YEARS = range(1200, 2300)  # of a date


def _span(first: Any, last: Any) -> Span:
    """From the start of one token or node to the end of another."""
    start = first.start_pos if hasattr(first, "start_pos") else first.span.start
    return Span(start, last.start_pos + len(last) if hasattr(last, "start_pos") else last.span.end)


def _date_of(items: tuple[Any, ...]) -> tree.Date | None:
    """From three numbers and two minus signs, if they are written as `YYYY-MM-DD`."""
    numbers = items[::2]
    if items[1::2] != ("-", "-") or not all(type(one) is tree.Number and one.value.is_integer() for one in numbers):
        return None
    start = numbers[0].span.start
    sizes = [one.span.end - one.span.start for one in numbers]
    if sizes[0] != 4 or max(sizes[1:]) > 2 or numbers[2].span.end != start + sum(sizes) + 2:
        return None
    year, month, day = (int(one.value) for one in numbers)
    is_date = year in _YEARS and 1 <= month <= 12 and 1 <= day <= 31
    return tree.Date(year, month, day, _span(numbers[0], numbers[2])) if is_date else None


def _with_dates(items: tuple[Any, ...]) -> tuple[Any, ...]:
    """The operands and the signs of a sum, with each date as one operand."""
    found = []
    place = 0
    while place < len(items):
        date = _date_of(items[place : place + 5]) if type(items[place]) is tree.Number else None
        found.append(date or items[place])
        place += 5 if date else 1
    return tuple(found)


@lark.v_args(inline=True)
class TreeBuilder(lark.Transformer[lark.Token, Any]):
    """Each method is named after a production of rxn.lark."""

    def several(self, *items: Any) -> tuple[Any, ...]:
        return items

    def name(self, token: lark.Token) -> tree.Name:
        return tree.Name(str(token), _span(token, token))

    def subscripted(self, name: tree.Name, _: lark.Token, *rest: Any) -> tree.Name:
        return tree.Name(name.text, _span(name, rest[-1]), rest[:-1])

    def domain(self, first: Node, last: Node | None) -> tree.Domain:
        return tree.Domain(first, last, _span(first, last or first))

    def clause(self, name: tree.Name, domain: tree.Domain) -> tuple[tree.Name, tree.Domain]:
        return name, domain

    def repeat(self, *parts: Any) -> tree.Repeat:
        return tree.Repeat(parts[:-1], parts[-1])

    def comprehension(self, function: tree.Name, _: Any, body: Node, repeat: tree.Repeat, closing: Any) -> Node:
        return tree.Comprehension(function, body, repeat, _span(function, closing))

    def indices(self, clauses: Any) -> tree.Indices:
        return tree.Indices(clauses)

    def once(self, body: Any) -> tuple[Any, None]:
        return body, None

    def repeated(self, body: Any, repeat: tree.Repeat | None) -> tuple[Any, tree.Repeat | None]:
        return body, repeat

    def number(self, token: lark.Token) -> tree.Number:
        return tree.Number(float(token), _span(token, token))

    def string(self, token: lark.Token) -> tree.String:
        return tree.String(token[1:-1], _span(token, token))

    def attribute(self, owner: tree.Name, field: tree.Name) -> tree.Attribute:
        return tree.Attribute(owner, field, _span(owner, field))

    def group(self, opening: lark.Token, inner: Node, closing: lark.Token) -> tree.Group:
        return tree.Group(inner, _span(opening, closing))

    def call(self, function: tree.Name, _: lark.Token, arguments: Any, closing: lark.Token) -> tree.Call:
        return tree.Call(function, arguments or (), _span(function, closing))

    def selection(self, function: tree.Name, _: lark.Token, value: Node, condition: Node, closing: Any) -> tree.Call:
        arguments = tree.Argument(None, value), tree.Argument(tree.Name("where", condition.span), condition)
        return tree.Call(function, arguments, _span(function, closing))

    def listing(self, opening: lark.Token, arguments: Any, closing: lark.Token) -> tree.Listing:
        return tree.Listing(arguments or (), _span(opening, closing))

    def positional(self, value: Node) -> tree.Argument:
        return tree.Argument(None, value)

    def named(self, name: tree.Name, value: Node) -> tree.Argument:
        return tree.Argument(name, value)

    def where(self, keyword: lark.Token, value: Node) -> tree.Argument:
        return tree.Argument(self.name(keyword), value)

    def prefix(self, operator: lark.Token, operand: Node) -> tree.Prefix:
        return tree.Prefix(str(operator), operand, _span(operator, operand))

    def pair(self, key: lark.Token, value: Node) -> tree.Argument:
        return tree.Argument(tree.Name(key[1:-1], _span(key, key)), value)

    def in_patch(self, value: Node, label: Node) -> tree.Call:
        span = _span(value, label)
        return tree.Call(tree.Name("at", span), (tree.Argument(None, value), tree.Argument(None, label)), span)

    def chain(self, *items: Any) -> Node:
        if len(items) >= 5 and items[1] in ("+", "-"):
            items = _with_dates(items)
            if len(items) == 1:
                return items[0]
        operators = tuple(_SPELLINGS.get(token, str(token)) for token in items[1::2])
        return tree.Chain(items[::2], operators, _span(items[0], items[-1]))

    def binding(self, name: tree.Name, value: Node) -> tree.Binding:
        return tree.Binding(name, value)

    def drawn(self, name: tree.Name, tilde: lark.Token, law: Node) -> tree.Binding:
        return tree.Binding(name, self.prefix(tilde, law))

    def amount(self, value: Node, percent: lark.Token | None) -> tree.Amount:
        return tree.Amount(value, percent is not None, _span(value, percent or value))

    def each(self, keyword: lark.Token) -> tuple[Span, None]:
        return _span(keyword, keyword), None

    def at(self, patch: Node) -> tuple[None, Node]:
        return None, patch

    def initial(self, name: tree.Name, amount: tree.Amount | None, placement: Any) -> tree.Initial:
        return tree.Initial(name, amount, *(placement or (None, None)))

    def transfer(self, amount: tree.Amount, source: tree.Name, origin: Any, condition: Any, to: Any) -> tree.Transfer:
        return tree.Transfer(amount, source, origin, condition, *to)

    def conversion(self, amount: tree.Amount, target: tree.Name) -> tree.Conversion:
        return tree.Conversion(amount, target)

    def nowhere(self, _: lark.Token) -> tuple[None, None]:
        return None, None

    def locally(self, *_: lark.Token) -> bool:
        return True

    def nothing(self, _: lark.Token) -> tuple[()]:
        return ()

    def bare(self, species: tree.Name) -> tuple[tree.Name, None]:
        return species, None

    def with_node(self, species: tree.Name, _open: Any, node: Any, _close: Any) -> tuple[tree.Name, tree.Name | None]:
        return species, node

    def term(self, coefficient: Any, member: tuple[tree.Name, tree.Name | None]) -> tree.Term:
        return tree.Term(coefficient, *member)

    def one_way(self) -> bool:
        return False

    def both_ways(self) -> bool:
        return True

    def at_rate(self, *parts: Any) -> tree.AtRate:
        return tree.AtRate(*parts)

    def after(self, law: Node) -> tree.After:
        return tree.After(law)

    def on_clock(self, clock: tree.Name, _open: Any, node: Any, _close: Any, chance: Any) -> tree.OnClock:
        return tree.OnClock(clock, node, chance)

    def by_chance(self, chance: Node) -> tree.ByChance:
        return tree.ByChance(chance)

    def update(self, target: tree.Attribute, value: Node) -> tree.Update:
        return tree.Update(target, value)

    def rule(self, *parts: Any) -> tuple[tree.Rule, tree.Repeat | None]:
        label, left, reversible, right, timing, effects, repeat = parts
        if right is None:
            return tree.Rule(label, left, False, left, timing, effects or (), has_arrow=False), repeat
        return tree.Rule(label, left, reversible, right, timing, effects or ()), repeat

    def derivative(
        self, name: tree.Name, value: Node, repeat: tree.Repeat | None
    ) -> tuple[tree.Derivative, tree.Repeat | None]:
        return tree.Derivative(tree.Binding(name, value)), repeat

    def alone(self, call: tree.Call) -> tree.Call:
        return call

    def spread(self, call: tree.Call, before: tree.Name, after: tree.Name, chance: Node | None) -> tree.Spread:
        return tree.Spread(call, before, after, chance)

    def parameters(self, bindings: Any) -> tree.Bindings:
        return tree.Bindings("param", bindings)

    def run_variables(self, bindings: Any) -> tree.Bindings:
        return tree.Bindings("variable", bindings)

    def lets(self, bindings: Any) -> tree.Bindings:
        return tree.Bindings("let", bindings)

    def observables(self, bindings: Any) -> tree.Bindings:
        return tree.Bindings("observe", bindings)

    def series(self, bindings: Any) -> tree.Bindings:
        return tree.Bindings("series", bindings)

    def settings(self, bindings: Any) -> tree.Bindings:
        return tree.Bindings("simulate", bindings)

    def variables(self, keyword: lark.Token, bindings: Any) -> tree.Bindings:
        return tree.Bindings(str(keyword), bindings)

    def species(self, initials: Any) -> tree.Species:
        return tree.Species(initials, constant=False)

    def constant_species(self, initials: Any) -> tree.Species:
        return tree.Species(initials, constant=True)

    def space(self, keyword: lark.Token, value: Node) -> tree.SpaceLine:
        return tree.SpaceLine(self.name(keyword), value)

    def clock(self, name: tree.Name, per: lark.Token, law: Node) -> tree.Clock:
        return tree.Clock(name, str(per), law)

    def move(self, species: Any, rate: Node, edge: lark.Token | None) -> tree.Move:
        return tree.Move(species, rate, edge is not None)

    def recorded_move(self, species: Any, file: Node) -> tree.RecordedMove:
        return tree.RecordedMove(species, file)

    def timed_event(self, time: Node, every: Node | None, locally: bool | None, actions: Any) -> tree.TimedEvent:
        return tree.TimedEvent(time, every, actions, bool(locally))

    def triggered_event(self, condition: Node, locally: bool | None, actions: Any) -> tree.TriggeredEvent:
        return tree.TriggeredEvent(condition, actions, bool(locally))

    def stop(self, condition: Node) -> tree.Stop:
        return tree.Stop(condition)
