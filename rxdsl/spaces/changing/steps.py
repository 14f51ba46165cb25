"""Lowers the actions that change a graph, and the nodes that they draw."""

from typing import NamedTuple

from rxdsl.model.expressions import ONE, ZERO, Expr, Reads, apply, locals_in, reads_any
from rxdsl.model.records.initials import Value
from rxdsl.model.records.steps import End, Link, RandomNode, Rewire, Step, Unlink, ends_in
from rxdsl.spaces.network.kernels import steps
from rxdsl.spaces.network.rules import CANDIDATE, Oriented
from rxdsl.spaces.network.steps import Row, StepTables
from rxdsl.spaces.network.tables import NetworkTables, end_of


class Drawing(NamedTuple):
    """A row of `spaces.changing.kernels.random_nodes.DRAWING`."""

    first: int
    end: int
    tickets: int
    weighted: int
    test: int
    must_search: bool


class ChangingSteps(StepTables):
    """Also buries the dead: at once, or after the last step that needs their edges."""

    def __init__(self, tables: NetworkTables) -> None:
        self._drawn: list[RandomNode] = []
        self.links: dict[int, Link] = {}  # by the number of the step
        self.titles: dict[str, int] = {}  # of the columns that links compute
        super().__init__(tables)
        self.states: list[int] = []
        self.weighted_nodes: list[tuple[int, bool]] = []  # the test of the tickets, and whether events change it
        self.drawings = [self._drawing(node) for node in self._drawn]

    def _add_rule(self, rule: Oriented) -> None:
        dying = {member.name for member in (rule.source, rule.target) if not member.after}
        burials = sorted((self._steps_before_burial(rule, name), name) for name in dying)
        done = 0
        for position, name in burials:
            self._add(rule.steps[done:position])
            self.rows.append(Row(steps.BURY, end_of(name)))
            done = position
        self._add(rule.steps[done:])

    def _steps_before_burial(self, rule: Oriented, name: str) -> int:
        return max((place + 1 for place, step in enumerate(rule.steps) if name in ends_in(step)), default=0)

    def _end(self, end: End) -> int:
        if isinstance(end, str):
            return end_of(end)
        self._drawn.append(end)
        return -len(self._drawn)

    def _row(self, step: Step) -> Row:
        tables = self._tables
        match step:
            case Link(source, target, columns, _):
                self.links[len(self.rows)] = step
                first, end, program = tables.add_effects(
                    (f"edge.{title}", value, 0, self.titles.setdefault(title, len(self.titles)))
                    for title, value in columns
                    if isinstance(value, Value)
                )
                return Row(steps.LINK, self._end(source), self._end(target), first=first, end=end, program=program)
            case Rewire(kept, _, target, _):
                return Row(steps.REWIRE, end_of(kept), self._end(target))
            case Unlink(None, _, _):
                return Row(steps.UNLINK_EDGE)
            case Unlink(str(node), layer, _):
                return Row(steps.UNLINK_NODE, end_of(node), layer=tables.layer_column(layer))
        return super()._row(step)

    def _drawing(self, node: RandomNode) -> Drawing:
        tables = self._tables
        first = len(self.states)
        self.states += [tables.states[name] for name in node.states or tables.definition.declared_species]
        conditions = _conjuncts(node.condition.expr) if node.condition else []
        settled = list(filter(_is_settled, conditions))
        others = [condition for condition in conditions if condition not in settled]
        weight = node.weight.expr if node.weight else ONE
        span = node.weight.span if node.weight else node.span

        def test(tests: list[Expr], value: Expr) -> int:
            for condition in tests:
                value = apply("if", condition, value, ZERO)
            return -1 if value is ONE else tables.add_test("weight", Value(value, span))

        if not _is_settled(weight):
            return Drawing(first, len(self.states), test(conditions, weight), -1, -1, True)
        if not (settled or node.weight):
            fits = test(conditions, ONE)
            return Drawing(first, len(self.states), fits, -1, fits, False)
        is_changed = any(reads_any(expr, tables.definition.varying) for expr in (weight, *settled))
        self.weighted_nodes.append((test(settled, weight), is_changed))
        return Drawing(first, len(self.states), -1, len(self.weighted_nodes) - 1, test(others, ONE), False)


def _conjuncts(condition: Expr) -> list[Expr]:
    return [part for arg in condition.args for part in _conjuncts(arg)] if condition.op == "and" else [condition]


def _is_settled(expr: Expr) -> bool:
    """Whether it stays the same for a node until that node, or a parameter, changes."""
    is_own = all(local.owner == CANDIDATE and local.kind != "neighbors" for local in locals_in(expr))
    return is_own and not expr.reads & (Reads.COUNTS | Reads.TIME)
