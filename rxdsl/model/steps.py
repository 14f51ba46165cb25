"""Checks what follows `then`."""

import itertools
from collections.abc import Sequence

from rxdsl.diagnostics import Span, suggest
from rxdsl.graphs.columns import LAYER
from rxdsl.model.assignments import warn_of_old_values
from rxdsl.model.expressions import ANY, ONE, PLACE, Expr, Local, Reads, with_owners
from rxdsl.model.names import STATE, Context, Names
from rxdsl.model.records.initials import Value
from rxdsl.model.records.rules import Member
from rxdsl.model.records.steps import End, Link, RandomNode, Rewire, Spread, Step, Unlink, Update
from rxdsl.syntax import tree

_USAGES = {
    "link": 'write `link(i, k)` or `link(i, random_node(S), layer="work")`',
    "unlink": "`unlink()` removes the rule's own edge, and `unlink(i)` all the edges of `i`",
    "rewire": "write `rewire(i, j, to=random_node(S))`, which moves the end `j` of the rule's edge",
    "neighbors": "write `neighbors(i): S -> Q chance 0.5`",
}
_READS = STATE | Reads.LOCAL
OfNodes = tree.Update | tree.Call | tree.Spread


def build_steps(
    scope: Names, effects: Sequence[OfNodes], members: Sequence[Member], places: tuple[str, ...]
) -> tuple[tuple[Update, ...], tuple[Step, ...]]:
    """The assignments that come first, and all that follows. `places` are the other owners that may be read."""
    builder = _Builder(scope, members, places)
    steps = tuple(map(builder.step, effects))
    for _, alike in itertools.groupby(steps, type):
        assignments = [(_target_of(step), step.value) for step in alike if isinstance(step, Update)]
        warn_of_old_values(
            assignments, scope.report, "put an action between the two, such as `link(i, k)` or `unlink(k)`"
        )
    first = next((place for place, step in enumerate(steps) if not isinstance(step, Update)), len(steps))
    return tuple(step for step in steps[:first] if isinstance(step, Update)), steps[first:]


def _target_of(update: Update) -> Expr:
    return Expr("local", (), Local("attribute", update.node, update.variable))


class _Builder:
    """For the effects of one rule, in their order."""

    def __init__(self, scope: Names, members: Sequence[Member], places: tuple[str, ...]) -> None:
        self._scope = scope
        self._fault = scope.report.fault
        self._members = {member.name: member for member in members if not member.name.isdigit()}
        self._owners = (*self._members, *places)
        self._has_edge = "edge" in places
        self._has_left = False  # the rule's own edge has been removed or moved
        self._assigned: set[Local] = set()  # since the last action

    def step(self, effect: OfNodes) -> Step:
        if isinstance(effect, tree.Update):
            return self._update(effect)
        self._assigned.clear()
        if isinstance(effect, tree.Spread):
            return self._spread(effect)
        name, span, _ = effect.function
        if name == "neighbors":
            raise self._fault(effect.span, "say what becomes of these neighbours", _USAGES[name])
        if name not in _USAGES:
            raise self._fault(span, f"there is no action `{name}`", suggest(name, _USAGES, "actions"))
        if name == "link":
            return self._link(effect)
        return self._unlink(effect) if name == "unlink" else self._rewire(effect)

    def _value(self, node: tree.Node, what: str) -> Value:
        return self._scope.value(node, Context(what, _READS | Reads.CHANCE, owners=self._owners, laws=True))

    def _update(self, update: tree.Update) -> Update:
        owner, field, span = update.target
        local = Local("attribute", owner.text, field.text)
        is_of_node = owner.text not in ("edge", "patch")
        if not is_of_node or field.text not in self._scope.variables:
            hint = f"declare it with `node {field.text} = 0`" if is_of_node else None
            raise self._fault(span, f"`then` can set only node variables, and `{local}` is none", hint)
        if local in self._assigned:
            raise self._fault(span, f"this rule sets `{local}` twice")
        self._assigned.add(local)
        self._scope.local(local, span, Context("an update", _READS, owners=self._owners))
        return Update(owner.text, field.text, self._value(update.value, "an update"))

    def _arguments(
        self, call: tree.Call, counts: Sequence[int], titles: Sequence[str] | None
    ) -> tuple[list[tree.Node], dict[str, tree.Node]]:
        """Those without a name, of which there may be so many, and the others. None allows any name."""
        function = call.function.text
        unnamed = [value for name, value in call.arguments if not name]
        named: dict[str, tree.Node] = {}
        for name, value in call.arguments:
            if name and (name.text in named or name.text == "where" or (titles and name.text not in titles)):
                problem = "is given twice" if name.text in named else f"is not an argument of `{function}`"
                raise self._fault(name.span, f"`{name.text}` {problem}", _USAGES[function])
            if name:
                named[name.text] = value
        if len(unnamed) not in counts:
            raise self._fault(call.span, f"this `{function}` has the wrong number of nodes", _USAGES[function])
        return unnamed, named

    def _node(self, node: tree.Node) -> str:
        if not (isinstance(node, tree.Name) and node.text in self._members):
            text = self._scope.report.source.quote(node.span)
            hint = suggest(text, self._members, "nodes") if self._members else "name its nodes, as in `S[i] + I[j]`"
            raise self._fault(node.span, f"the rule names no node `{text}`", hint)
        return node.text

    def _living(self, node: tree.Node) -> str:
        name = self._node(node)
        if not self._members[name].after:
            raise self._fault(node.span, f"`{name}` dies in this rule, so it can have no edge")
        return name

    def _end(self, node: tree.Node) -> End:
        if isinstance(node, tree.Call) and node.function.text == "random_node":
            return self._random_node(node)
        return self._living(node)

    def _random_node(self, call: tree.Call) -> RandomNode:
        scope = self._scope
        states = []
        given: dict[str, Value] = {}
        for name, node in call.arguments:
            if name is None and isinstance(node, tree.Name):
                states.append(self._state(node))
            elif name is None or name.text not in ("where", "weight") or name.text in given:
                hint = "write it as in `random_node(S, R, where age > 18, weight=degree)`"
                raise self._fault((name or node).span, "`random_node` takes states, one `where` and one `weight`", hint)
            else:
                given[name.text] = self._of_candidate(name.text, node)
        known = tuple(dict.fromkeys(state for state in states if scope.kinds.get(state) == "species"))
        return RandomNode(() if ANY in states else known, given.get("where"), given.get("weight"), call.span)

    def _of_candidate(self, title: str, node: tree.Node) -> Value:
        """Here a bare name, or `node`, belongs to the node that may be drawn."""
        owners = (PLACE, "node", *self._owners)
        context = Context(
            f"the `{title}` of `random_node`", _READS, owners=owners, bare_columns=True, bare_degrees=True
        )
        expr = self._scope.meaning(node, context, 0)
        if not expr.reads & Reads.LOCAL:
            hint = "if a column or a variable has the name of a parameter, write `node.age`"
            raise self._fault(node.span, f"this `{title}` is the same for all nodes", hint)
        return Value(expr if "node" in self._members else with_owners(expr, {"node": PLACE}), node.span)

    def _state(self, name: tree.Name) -> str:
        if self._scope.is_any(name):
            return ANY
        self._scope.is_species(name)
        return name.text

    def _layer(self, named: dict[str, tree.Node]) -> str:
        return self._scope.layer(named[LAYER]) if LAYER in named else ""

    def _link(self, call: tree.Call) -> Link:
        ends, named = self._arguments(call, [2], None)
        source, target = map(self._end, ends)
        if source == target:
            raise self._fault(call.span, "an edge needs two different nodes")
        columns: list[tuple[str, Value | str]] = []
        for title, node in named.items():
            if title == LAYER:
                columns.append((title, self._layer(named)))
            elif isinstance(node, tree.String):
                columns.append((title, node.value))
            else:
                columns.append((title, self._value(node, "the column of an edge")))
        return Link(source, target, tuple(columns), call.span)

    def _leave(self, span: Span) -> None:
        """For an action on the rule's own edge."""
        if not self._has_edge:
            hint = "a rule of two nodes has one, as in `S[i] + I[j]`; `unlink(i)` removes all the edges of a node"
            raise self._fault(span, "this rule has no edge of its own", hint)
        if self._has_left:
            raise self._fault(span, "an earlier action has removed or moved the rule's edge")
        self._has_left = True

    def _unlink(self, call: tree.Call) -> Unlink:
        nodes, named = self._arguments(call, [0, 1], [LAYER])
        if nodes:
            return Unlink(self._node(nodes[0]), self._layer(named), call.span)
        if named:
            hint = 'let its rate read the layer, as in `@ w * (edge.layer == "work")`'
            raise self._fault(call.span, "`unlink()` removes the rule's own edge, whatever its layer", hint)
        self._leave(call.span)
        return Unlink(None, "", call.span)

    def _rewire(self, call: tree.Call) -> Rewire:
        (first, second), named = self._arguments(call, [2], ["to"])
        if "to" not in named:
            raise self._fault(call.span, "`rewire` needs `to`", _USAGES["rewire"])
        self._leave(call.span)
        kept = self._living(first)
        moved = self._node(second)
        target = self._end(named["to"])
        if kept == moved or not (self._members[kept].before and self._members[moved].before):
            raise self._fault(call.span, "these are not the two ends of the rule's edge", _USAGES["rewire"])
        if target in (kept, moved):
            raise self._fault(named["to"].span, f"`{target}` is an end of this edge already")
        return Rewire(kept, moved, target, call.span)

    def _spread(self, spread: tree.Spread) -> Spread:
        call, before, after, chance = spread
        if call.function.text != "neighbors":
            raise self._fault(call.span, "only `neighbors` can stand before this colon", _USAGES["neighbors"])
        (node,), named = self._arguments(call, [1], [LAYER])
        if self._scope.is_any(after):
            raise self._fault(after.span, "these neighbours need a state")
        context = Context("a chance", _READS, owners=self._owners)
        value = self._scope.value(chance, context) if chance else Value(ONE, call.span)
        span = Span(call.span.start, (chance or after).span.end)
        return Spread(self._node(node), self._layer(named), self._state(before), self._state(after), value, span)
