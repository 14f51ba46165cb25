"""The statements of a routine."""

import ast
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from rxdsl.jit.backend.syntax.expressions import Callees, ExpressionWriter, Fork
from rxdsl.jit.backend.syntax.flow import Flow, FlowPath, kinds_after
from rxdsl.jit.backend.syntax.operations import Known, Operand, Operations, Typed, common_type, signature_for
from rxdsl.jit.backend.syntax.sources import NotPlainError, tree_of

_RESULT = "<result>"


class _Exits(NamedTuple):
    """The paths that leave the body of a loop."""

    breaks: list[FlowPath]
    continues: list[FlowPath]


class Body:
    """Writes the instructions of one routine, for one set of types."""

    def __init__(self, function: Callable[..., Any], operations: Operations, callees: Callees) -> None:
        self._function = function
        self._operations = operations
        self._flow = Flow(operations)
        self._expressions = ExpressionWriter(function, operations, self._flow, callees)
        self._returns: list[FlowPath] = []
        self._loops: list[_Exits] = []

    def write(self, arguments: Sequence[Typed]) -> Typed:
        """Returns the result. The builder is left where all paths end."""
        tree = tree_of(self._function)
        names = [argument.arg for argument in (*tree.args.posonlyargs, *tree.args.args)]
        if len(names) != len(arguments):
            raise NotPlainError(f"it takes {len(names)} arguments")
        self._flow.variables = dict(zip(names, arguments, strict=True))
        self._block([*tree.body, ast.Return()])
        self._flow.join(self._returns)
        if not self._returns or _RESULT not in self._flow.variables:
            raise NotPlainError("its results have no common type")
        return self._flow.variables[_RESULT]

    def _block(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            if self._flow.is_reached:
                self._statement(statement)

    def _statement(self, statement: ast.stmt) -> None:
        expressions = self._expressions
        function = self._function
        line = getattr(statement, "lineno", 0)
        self._operations.builder.source_place = function.__qualname__, function.__code__.co_filename, line
        match statement:
            case ast.Pass() | ast.Expr(ast.Constant()):
                pass
            case ast.Expr(call):
                expressions.operand(call)
            case ast.Assign(targets, expression):
                value = expressions.value(expression)
                for target in targets:
                    self._assign(target, value)
            case ast.AugAssign(target, sign, expression):
                self._update(target, lambda old: expressions.operate(sign, old, expressions.operand(expression)))
            case ast.If(condition, yes, no):
                self._branch(expressions.fork(condition), yes, no)
            case ast.While(condition, body, []):
                self._loop(_assigned(statement), lambda: expressions.fork(condition), body)
            case ast.For(_, ast.Call(ast.Name() as name, limits, []), _, []) if expressions.is_range(name):
                self._count(statement, [expressions.operand(limit) for limit in limits])
            case ast.For(_, ast.Tuple(items), _, []):
                self._repeat(statement, [expressions.value(item) for item in items])
            case ast.Break():
                self._loops[-1].breaks.extend(self._flow.leave())
            case ast.Continue():
                self._loops[-1].continues.extend(self._flow.leave())
            case ast.Return(returned):
                result = expressions.value(returned or ast.Constant(None))
                self._returns += [FlowPath(path.block, {_RESULT: result}) for path in self._flow.leave()]
            case _:
                raise NotPlainError(f"it has a statement `{type(statement).__name__.lower()}`")

    def _assign(self, target: ast.expr, value: Typed) -> None:
        operations = self._operations
        match target:
            case ast.Name(name):
                self._flow.variables[name] = value
            case ast.Attribute(owner, name):
                operations.set_attribute(self._expressions.value(owner), name, value)
            case ast.Subscript(whole, index):
                operations.apply(operator.setitem, *map(self._expressions.value, (whole, index)), value)
            case ast.Tuple(targets) if len(items := operations.unpacked(value)) == len(targets):
                for own, item in zip(targets, items, strict=True):
                    self._assign(own, item)
            case _:
                raise NotPlainError(f"it assigns to `{ast.unparse(target)}`")

    def _update(self, target: ast.expr, change: Callable[[Typed], Operand]) -> None:
        """As in `a[i] += 1`, where `a` and `i` are evaluated once."""
        operations = self._operations
        match target:
            case ast.Attribute(node, name):
                owner = self._expressions.value(node)
                operations.set_attribute(owner, name, change(operations.attribute(owner, name)))
            case ast.Subscript(node, place):
                whole, index = map(self._expressions.value, (node, place))
                operations.apply(operator.setitem, whole, index, change(self._expressions.item(whole, index)))
            case _:
                self._assign(target, operations.value_of(change(self._expressions.value(target))))

    def _branch(self, fork: Fork, yes: Sequence[ast.stmt], no: Sequence[ast.stmt]) -> None:
        ends = []
        for paths, statements in zip(fork, (yes, no), strict=True):
            if statements:
                self._flow.join(paths)
                self._block(statements)
            ends += self._flow.leave() if statements else paths
        self._flow.join(ends)

    def _repeat(self, loop: ast.For, items: Sequence[Typed]) -> None:
        """A loop over a tuple is written out, with all its items in one type."""
        flow = self._flow
        kind = common_type([item.type for item in items])
        if kind is None:
            raise NotPlainError("the items of a loop have no common type")
        ends = []
        for item in items:
            if flow.is_reached:
                self._assign(loop.target, Typed(kind, self._operations.cast(item, kind)))
                exits = self._round(loop.body)
                ends += exits.breaks
                flow.join(exits.continues)
        flow.join(ends + flow.leave())

    def _round(self, body: Sequence[ast.stmt]) -> _Exits:
        self._loops.append(_Exits([], []))
        self._block(body)
        self._loops[-1].continues.extend(self._flow.leave())
        return self._loops.pop()

    def _count(self, loop: ast.For, limits: Sequence[Operand]) -> None:
        """A loop over a `range` with these limits."""
        operations = self._operations
        flow = self._flow
        step = limits[2] if len(limits) > 2 else Known(1)
        if not (isinstance(step, Known) and step.content):
            raise NotPlainError("the step of a range varies")
        kind = signature_for(range, tuple(operations.value_of(limit).type for limit in limits))[1].args[0]
        start, stop = (operations.cast(limit, kind) for limit in (limits[:2] if limits[1:] else (Known(0), *limits)))
        counter = f"<counter {len(self._loops)}>"
        flow.variables[counter] = Typed(kind, start)
        builder = operations.builder

        def next_round() -> Fork:
            index = flow.variables[counter]
            goes_on, ends = flow.fork(builder.icmp_signed("<" if step.content > 0 else ">", index.code, stop))
            flow.join(goes_on)
            following = builder.add(index.code, index.code.type(step.content), flags=["nsw"])
            flow.variables[counter] = Typed(kind, following)
            self._assign(loop.target, index)
            return flow.leave(), ends

        self._loop([*_assigned(loop), counter], next_round, loop.body)
        flow.variables.pop(counter, None)

    def _loop(self, assigned: Sequence[str], next_round: Callable[[], Fork], body: Sequence[ast.stmt]) -> None:
        """If a round widens the type of a variable, the loop is written again."""
        flow = self._flow
        builder = self._operations.builder
        (before,) = flow.leave()
        kinds = {name: before.variables[name].type for name in assigned if name in before.variables}
        unchanged = {name: value for name, value in before.variables.items() if name not in kinds}
        blocks = len(builder.function.blocks)
        instructions = len(before.block.instructions)
        returns = len(self._returns)
        while True:
            head = flow.enter_loop(before, kinds)
            flow.variables = unchanged | head.carried
            goes_on, ends = next_round()
            flow.join(goes_on)
            exits = self._round(body)
            if (needed := kinds_after(head, exits.continues)) == kinds:
                break
            kinds = needed
            del builder.function.blocks[blocks:], before.block.instructions[instructions:], self._returns[returns:]
            before.block.terminator = None
        for path in exits.continues:
            flow.jump(path, head)
        flow.join([*ends, *exits.breaks])


def _assigned(loop: ast.stmt) -> list[str]:
    names = (node for node in ast.walk(loop) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store))
    return list(dict.fromkeys(node.id for node in names))
