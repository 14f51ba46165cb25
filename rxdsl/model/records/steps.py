"""What a rule does after `then`."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from rxdsl.diagnostics import Span
from rxdsl.model.records.initials import Value


class Update(NamedTuple):
    """`i.x = value`"""

    node: str
    variable: str
    value: Value


class RandomNode(NamedTuple):
    """`random_node(S, R, where ..., weight=)`. Without states it may be in any."""

    states: tuple[str, ...]
    condition: Value | None
    weight: Value | None
    span: Span


End = str | RandomNode  # of a new edge: a node that the rule names, or one that is drawn


class Link(NamedTuple):
    """`link(i, k, layer="home", weight=2)`"""

    source: End
    target: End
    columns: tuple[tuple[str, Value | str], ...]  # the layer is one of them
    span: Span


class Unlink(NamedTuple):
    """`unlink(i)`, or without a node the rule's own edge."""

    node: str | None
    layer: str
    span: Span


class Rewire(NamedTuple):
    """`rewire(i, j, to=k)`"""

    kept: str
    moved: str
    target: End
    span: Span


class Spread(NamedTuple):
    """`neighbors(i): S -> Q chance p`"""

    node: str
    layer: str
    before: str
    after: str
    chance: Value
    span: Span


Step = Update | Link | Unlink | Rewire | Spread


def ends_in(step: Step) -> tuple[End, ...]:
    """The nodes that it acts on."""
    if isinstance(step, Link):
        return step.source, step.target
    if isinstance(step, Rewire):
        return step.kept, step.moved, step.target
    return (step.node,) if step.node else ()


def values_in(step: Step) -> Iterator[Value]:
    """Its expressions."""
    if isinstance(step, Update):
        yield step.value
    elif isinstance(step, Spread):
        yield step.chance
    elif isinstance(step, Link):
        yield from (value for _, value in step.columns if isinstance(value, Value))
    for end in ends_in(step):
        if isinstance(end, RandomNode):
            yield from filter(None, (end.condition, end.weight))


def renamed_step(step: Step, names: Mapping[str, str], change: Callable[[Value], Value]) -> Step:
    """With other names for its nodes, and its expressions changed."""

    def end(given: End) -> End:
        if isinstance(given, str):
            return names[given]
        states, condition, weight, span = given
        return RandomNode(states, condition and change(condition), weight and change(weight), span)

    match step:
        case Update(node, variable, value):
            return Update(names[node], variable, change(value))
        case Link(source, target, columns, span):
            changed = tuple((title, value if isinstance(value, str) else change(value)) for title, value in columns)
            return Link(end(source), end(target), changed, span)
        case Rewire(kept, moved, target, span):
            return Rewire(names[kept], names[moved], end(target), span)
        case Spread():
            return step._replace(node=names[step.node], chance=change(step.chance))
    return step._replace(node=step.node and names[step.node])
