"""Statements that differ only in their names and numbers have one *pattern*, and so the same tree but for its leaves.

A program that writes a model repeats a few patterns many times. Lark parses the first few of each, and the others are
made after one of those.
"""

import collections
import itertools
import re
import sys
from collections.abc import Callable, Collection
from typing import Any

from rxdsl.diagnostics import Span
from rxdsl.syntax import tree

OFTEN = 3  # statements of a pattern, before it is worth learning
LONGEST = 400  # characters
# A name or a number, that touches no other.
_LEAF = re.compile(r"(?<![\w.])([A-Za-z_]\w*|\d+(?:\.\d+)?(?:[eE][+-]?\d+)?)(?![\w.])")
_DATE = re.compile(r"-\d\d?-\d")  # whose numbers are no leaves
_PLAIN = re.compile(r"[\w .,:=@+*/^()<>-]*", re.ASCII)

Words = list[str]  # what lies between the leaves, and the leaves, in turn
Maker = Callable[[Words, list[int]], Any]  # from the words, and where each starts


class Patterns:
    """Those of one file."""

    def __init__(self, keywords: Collection[str]) -> None:
        self._kept = {*keywords, "0"}
        self._counts: collections.Counter[tuple[Any, ...]] = collections.Counter()
        self._makers: dict[tuple[Any, ...], Maker | None] = {}

    def tree_of(self, text: str, start: int, parse: Callable[[], Any]) -> Any:
        """What `parse` gives for a statement that starts at this offset."""
        if len(text) > LONGEST or not _PLAIN.fullmatch(text) or _DATE.search(text):
            return parse()
        pattern, words, places = self._cut(text, start)
        if maker := self._makers.get(pattern):
            return maker(words, places)
        parsed = parse()
        self._counts[pattern] += 1
        if self._counts[pattern] == OFTEN:
            self._makers[pattern] = _maker(parsed, words, places, self._kept)
        return parsed

    def _cut(self, text: str, start: int) -> tuple[tuple[Any, ...], Words, list[int]]:
        """A keyword or a 0 belongs to the pattern, and any other leaf only by its kind."""
        words = _LEAF.split(text)
        leaves = [word if word in self._kept else _kind_of(word) for word in words[1::2]]
        return (*words[::2], *leaves), words, list(itertools.accumulate(map(len, words), initial=start))


def _kind_of(leaf: str) -> int:
    """A name, a number as a coefficient may be written, or any other number."""
    return 0 if leaf[0] > "9" else 2 if "e" in leaf or "E" in leaf else 1


def _maker(example: Any, words: Words, places: list[int], kept: Collection[str]) -> Maker | None:
    """None unless each leaf of the text is a leaf of the tree.

    The maker is one Python expression. Its source has only numbers and names of its own, and nothing of the text.
    """
    varying = [index for index in range(1, len(words), 2) if words[index] not in kept]
    leaves = {Span(places[index], places[index + 1]): index for index in varying}
    unused = set(varying)
    constants: dict[str, Any] = {"new": tuple.__new__, "Span": Span, "intern": sys.intern}

    def named(constant: Any) -> str:
        constants[name := f"c{len(constants)}"] = constant
        return name

    def offset(place: int) -> str:
        """From the last word that starts at or before it."""
        index = max(index for index, start in enumerate(places) if start <= place)
        return f"places[{index}]" + f" + {place - places[index]}" * (place > places[index])

    def source(part: Any) -> str:
        if isinstance(part, Span):
            return f"new(Span, ({offset(part.start)}, {offset(part.end)}))"
        if not (isinstance(part, tuple) and part):
            return named(part)
        fields = [source(one) for one in part]
        if isinstance(part, tree.Name | tree.Number) and part.span in leaves:
            unused.discard(index := leaves[part.span])
            fields[0] = f"intern(words[{index}])" if isinstance(part, tree.Name) else f"float(words[{index}])"
        items = f"({', '.join(fields)},)"
        return items if type(part) is tuple else f"new({named(type(part))}, {items})"

    try:
        maker: Maker = eval(f"lambda words, places: {source(example)}", constants)
    except (SyntaxError, MemoryError):  # it is nested too deep for Python
        return None
    return None if unused else maker
