"""Indices, and the families of names that they span. Each member is an ordinary name, such as `I[adult]`."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from rxdsl.diagnostics import listed
from rxdsl.graphs.columns import composed, plain_labels

IndexLabel = int | str


def spelling(label: Any) -> str:
    """What all ways to give one label have in common: 3, 3.0 and "3" are the same."""
    return composed(str(plain_labels([str(label)])[0]))


def member_name(family: str, labels: Iterable[Any]) -> str:
    return f"{family}[{','.join(map(str, labels))}]"


def family_of(name: str) -> str:
    """For the label of a rule, which is its own family if it has no subscripts."""
    return name.partition("[")[0]


class Index(NamedTuple):
    """A name for a list of labels, which are all whole numbers or all texts."""

    name: str
    labels: tuple[IndexLabel, ...]

    def positions(self) -> dict[str, int]:
        """By the `spelling` of each label."""
        return {spelling(label): position for position, label in enumerate(self.labels)}

    def __str__(self) -> str:
        first = self.labels[0]
        if (
            isinstance(first, int)
            and len(self.labels) > 2
            and self.labels == tuple(range(first, first + len(self.labels)))
        ):
            return f"`{self.name}` runs from {first} to {self.labels[-1]}"
        return f"`{self.name}` has {listed(map(str, self.labels), most=100)}"


class Family(NamedTuple):
    """`members` has a name for each combination of labels, the last index fastest; None where `where` left one out."""

    indices: tuple[Index, ...]
    members: tuple[str | None, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(index.labels) for index in self.indices)

    @property
    def names(self) -> list[str]:
        return [name for name in self.members if name]

    @property
    def dimensions(self) -> dict[str, tuple[IndexLabel, ...]]:
        """The labels by the name of each dimension. A second use of `age` is `age_2`."""
        found: dict[str, tuple[IndexLabel, ...]] = {}
        for place, index in enumerate(self.indices):
            uses = sum(other.name == index.name for other in self.indices[: place + 1])
            found[index.name if uses == 1 else f"{index.name}_{uses}"] = index.labels
        return found

    def member(self, labels: Sequence[Any]) -> str | None:
        """None if there is no such member."""
        if len(labels) != len(self.indices):
            return None
        position = 0
        for index, label in zip(self.indices, labels, strict=True):
            own = index.positions().get(spelling(label))
            if own is None:
                return None
            position = position * len(index.labels) + own
        return self.members[position]

    def describe(self, name: str) -> str:
        return member_name(name, (index.name for index in self.indices)).replace(",", ", ")

    @property
    def is_whole(self) -> bool:
        return len(self.names) == math.prod(self.shape)


def members_of(names: Iterable[str], families: Mapping[str, Family]) -> list[str]:
    """Each name of a family gives way to its members, and each member gets its usual spelling."""
    return [
        member
        for name in names
        for member in (families[name].names if name in families else [respelled(name, families)])
    ]


def respelled(name: str, families: Mapping[str, Family]) -> str:
    """`C[child,adult]` for `C["child", "adult"]`. Any other name stays as it is."""
    found = re.fullmatch(r"(\w+)\s*\[(.*)\]", name)
    if not found or found[1] not in families:
        return name
    labels = [label.strip().strip("\"'") for label in found[2].split(",")]
    return families[found[1]].member(labels) or name
