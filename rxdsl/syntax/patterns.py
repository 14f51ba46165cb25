"""Statements that differ only in their names and numbers have one *pattern*, and so the same tree but for its leaves.

A program that writes a model repeats a few patterns many times. Lark parses the first few of each, and the others are
made after one of those.
"""

import collections
import functools
import re
from collections.abc import Callable, Collection
from typing import Any

from rxdsl.diagnostics import Span
from rxdsl.syntax import tree

OFTEN = 3  # statements of a pattern, before it is worth learning
LONGEST = 400  # characters
# A name, a number as a coefficient may be written, or any other number; none of them touching another.
_LEAF = re.compile(r"(?<![\w.])(?:([A-Za-z_]\w*)|(\d+(?:\.\d+)?)|(\d+(?:\.\d+)?[eE][+-]?\d+))(?![\w.])")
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
        if len(text) > LONGEST or not _PLAIN.fullmatch(text):
            return parse()
        pattern, words, places = self._cut(text, start)
        if maker := self._makers.get(pattern):
            return maker(words, places)
        parsed = parse()
        self._counts[pattern] += 1
        if self._counts[pattern] == OFTEN:
            self._makers[pattern] = _maker(parsed, words, places)
        return parsed

    def _cut(self, text: str, start: int) -> tuple[tuple[Any, ...], Words, list[int]]:
        pattern: list[Any] = []
        words: Words = []
        places = [start]
        end = 0
        for leaf in _LEAF.finditer(text):
            if (word := leaf[0]) not in self._kept:
                first, last = leaf.span()
                between = text[end:first]
                pattern += between, leaf.lastindex
                words += between, word
                places += start + first, start + last
                end = last
        words.append(text[end:])
        return (*pattern, text[end:]), words, places


def _maker(example: Any, words: Words, places: list[int]) -> Maker | None:
    """None unless each leaf of the text is a leaf of the tree."""
    leaves = {Span(places[index], places[index + 1]): index for index in range(1, len(words), 2)}
    unused = set(leaves.values())

    def offset(place: int) -> tuple[int, int]:
        """A word that starts at or before it, and how far."""
        index = max(index for index, start in enumerate(places) if start <= place)
        return index, place - places[index]

    def make(part: Any) -> Maker:
        if isinstance(part, Span):
            return functools.partial(_span, *offset(part.start), *offset(part.end))
        if isinstance(part, tree.Name | tree.Number) and part.span in leaves:
            unused.discard(leaves[part.span])
            return functools.partial(_name if isinstance(part, tree.Name) else _number, leaves[part.span])
        if not (isinstance(part, tuple) and part):
            return lambda words, places: part
        kind = type(part)
        makers = [make(one) for one in part]
        return lambda words, places: tuple.__new__(kind, [maker(words, places) for maker in makers])

    maker = make(example)
    return None if unused else maker


def _span(first: int, into_first: int, last: int, into_last: int, words: Words, places: list[int]) -> Span:
    return Span(places[first] + into_first, places[last] + into_last)


def _name(index: int, words: Words, places: list[int]) -> tree.Name:
    return tree.Name(words[index], Span(places[index], places[index + 1]))


def _number(index: int, words: Words, places: list[int]) -> tree.Number:
    return tree.Number(float(words[index]), Span(places[index], places[index + 1]))
