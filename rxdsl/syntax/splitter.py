"""Cuts a text into statements, so that an error in one does not hide those in the others."""

import re
from collections.abc import Iterator

from rxdsl import limits
from rxdsl.diagnostics import Span
from rxdsl.errors import Report

_PRIME = r"(?<=[\w\]])[ \t]*'[ \t]*="  # of a derivative
_PIECE = re.compile(rf"""{_PRIME}|#[^\n]*|"[^"\n]*"|'[^'\n]*'|[^\s#"'()\[\]]+(?:[ \t]+[^\s#"'()\[\]]+)*|\n|\S""")
_PLAIN_LINE = re.compile(r"""\n*+([^\s#"'()\[\]]++(?: [^\s#"'()\[\]]++)*+)(?=\n)""")  # which needs no scan
_CLOSERS = {"(": ")", "[": "]"}


def split(text: str, report: Report) -> Iterator[tuple[Span, bool]]:
    """Each statement, without a closing comment, and whether its brackets match."""
    position = 0
    while position < len(text):
        if line := _PLAIN_LINE.match(text, position):
            yield Span(*line.span(1)), True
            position = line.end()
            continue
        span, problem = _scan(text, position)
        if problem is not None:
            report.error(*problem)
            line_end = text.find("\n", problem[0].start)
            span = Span(position, len(text) if line_end < 0 else line_end)
        if span is None:
            return
        yield span, problem is None
        position = span.end


def _scan(text: str, position: int) -> tuple[Span | None, tuple[Span, str, str | None] | None]:
    """The next statement, and the fault in its brackets if it has one."""
    start = end = -1
    opened: list[Span] = []
    for match in _PIECE.finditer(text, position):
        piece = match[0]
        if piece == "\n" and start >= 0 and not opened:
            break
        if piece == "\n" or piece[0] == "#":
            continue
        start = match.start() if start < 0 else start
        end = match.end()
        if piece in _CLOSERS:
            opened.append(Span(*match.span()))
            if len(opened) > limits.NESTING:
                return None, (opened[-1], f"brackets are nested over {limits.NESTING} deep", "name the parts")
        elif piece in (")", "]"):
            if not opened:
                return None, (Span(*match.span()), f"this `{piece}` closes nothing", None)
            if _CLOSERS[text[opened[-1].start]] != piece:
                break
            opened.pop()
        elif piece in ('"', "'"):
            hint = (
                "a name cannot contain `'`, and a derivative is written `W' = ...`"
                if text[match.start() - 1].isalnum()
                else f"end it with {piece}"
            )
            return None, (Span(*match.span()), "this quotation is never closed", hint)
    if opened:
        bracket = text[opened[-1].start]
        return None, (opened[-1], f"this `{bracket}` is never closed", f"add the `{_CLOSERS[bracket]}`")
    return Span(start, end) if start >= 0 else None, None
