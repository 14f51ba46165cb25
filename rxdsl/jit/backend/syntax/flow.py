"""Follows the variables of a routine where its paths part and meet."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from rxdsl.jit.backend.syntax.operations import Operations, Typed, common_type


class FlowPath(NamedTuple):
    """A block that still lacks its jump, and the variables at its end."""

    block: Any
    variables: dict[str, Typed]


class Head(NamedTuple):
    """The first block of a loop, and the variables that a round may change."""

    block: Any
    carried: dict[str, Typed]


class Flow:
    """A variable is the value that it was last given, so it has no place in memory and may change its type."""

    def __init__(self, operations: Operations) -> None:
        self._operations = operations
        self._builder = operations.builder
        self.variables: dict[str, Typed] = {}
        self.is_reached = True

    def leave(self) -> list[FlowPath]:
        """Set the present path aside, if there is one."""
        paths = [FlowPath(self._builder.block, self.variables)] if self.is_reached else []
        self.is_reached = False
        return paths

    def fork(self, condition: Any) -> tuple[list[FlowPath], list[FlowPath]]:
        """The path on which a condition holds, and the other."""
        blocks = self._builder.append_basic_block(), self._builder.append_basic_block()
        self._builder.cbranch(condition, *blocks)
        self.is_reached = False
        return [FlowPath(blocks[0], dict(self.variables))], [FlowPath(blocks[1], dict(self.variables))]

    def join(self, paths: Sequence[FlowPath]) -> None:
        """Go on where these paths meet. A variable survives if they all have it, in types that go together."""
        self.is_reached = bool(paths)
        if len(paths) == 1:
            self._builder.position_at_end(paths[0].block)
            self.variables = paths[0].variables
        elif paths:
            self._merge(paths)

    def _merge(self, paths: Sequence[FlowPath]) -> None:
        variables = {}
        differing = {}
        for name, first in paths[0].variables.items():
            values = [path.variables[name] for path in paths if name in path.variables]
            if len(values) < len(paths):
                continue
            if all(value is first for value in values):
                variables[name] = first
            elif kind := common_type([value.type for value in values]):
                differing[name] = kind
        head = self._head(differing)
        for path in paths:
            self.jump(path, head)
        self.join([FlowPath(head.block, variables | head.carried)])

    def _head(self, kinds: dict[str, Any]) -> Head:
        block = self._builder.append_basic_block()
        self._builder.position_at_end(block)
        code_type = self._operations.context.get_value_type
        return Head(block, {name: Typed(kind, self._builder.phi(code_type(kind))) for name, kind in kinds.items()})

    def jump(self, path: FlowPath, head: Head) -> None:
        self._builder.position_at_end(path.block)
        given = [self._operations.cast(path.variables[name], value.type) for name, value in head.carried.items()]
        for value, code in zip(head.carried.values(), given, strict=True):
            value.code.add_incoming(code, self._builder.block)
        self._builder.branch(head.block)

    def enter_loop(self, before: FlowPath, kinds: dict[str, Any]) -> Head:
        head = self._head(kinds)
        self.jump(before, head)
        self.join([FlowPath(head.block, before.variables | head.carried)])
        return head


def kinds_after(head: Head, rounds: Iterable[FlowPath]) -> dict[str, Any]:
    """The types that the variables of a loop need after one round. One that is lost, or has none, is left out."""
    kinds = {}
    for name, value in head.carried.items():
        values = [path.variables.get(name) for path in rounds]
        if all(values) and (kind := common_type([one.type for one in (value, *values) if one])):
            kinds[name] = kind
    return kinds
