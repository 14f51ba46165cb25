"""Parses a `.rxn` text, statement by statement."""

import functools
import re
import sys
from typing import Any

import lark

from rxdsl import limits
from rxdsl.cache_folders import private_folder
from rxdsl.diagnostics import Span
from rxdsl.errors import Report
from rxdsl.resources import shipped
from rxdsl.syntax import tree
from rxdsl.syntax.builder import TreeBuilder
from rxdsl.syntax.mistakes import KEYWORDS, explain
from rxdsl.syntax.patterns import Patterns
from rxdsl.syntax.splitter import split

# A keyword that is followed by one of these is a species or a label that opens a rule.
_OPENS_STATEMENT = re.compile(rf"(?:{'|'.join(KEYWORDS)})\b(?!\s*(?:\+|->|→|<->|⇌|:|\[))")
_RULE_ARROW = re.compile("->|→|⇌")


@functools.cache
def grammar() -> str:
    return (shipped("grammars") / "rxn.lark").read_text(encoding="utf-8")


@functools.cache
def reserved_words() -> list[str]:
    """Each is a keyword somewhere in the grammar."""
    return sorted(set(re.findall(r"(?m)^\w+\.2: /([a-z]+)", grammar())))


@functools.cache
def _parser() -> lark.Lark:
    """Lark keeps its tables in a file, and makes them again if that is stale or damaged."""
    folder = private_folder(f"{grammar()}{lark.__version__}{sys.version}")
    starts = ["statement", "rule", "expression"]
    tables = str(folder / "parser") if folder else False
    return lark.Lark(grammar(), parser="lalr", start=starts, transformer=TreeBuilder(), cache=tables)


def parse_file(report: Report) -> tree.File:
    """Parse `report.source`, leaving out and reporting the statements that have errors."""
    statements = []
    doubtful = set()
    patterns = Patterns(reserved_words())
    for span, balanced in split(report.source.text, report):
        text = report.source.quote(span)
        body = repeat = None
        if len(text) > limits.STATEMENT_CHARACTERS:
            report.error(span, f"a statement can have at most {limits.STATEMENT_CHARACTERS:,} characters")
            continue
        if balanced:
            with report.recovering():
                start = "statement" if _OPENS_STATEMENT.match(text) else "rule"
                body, repeat = patterns.tree_of(text, span.start, functools.partial(_parse, report, span, start))
        if body is not None:
            statements.append(tree.Statement(body, span, repeat))
        elif _OPENS_STATEMENT.match(text.lstrip()) or not _RULE_ARROW.search(text):
            doubtful.update(re.findall(r"\w+", text))
    return tree.File(tuple(statements), frozenset(doubtful), _may_have_families(report.source.text))


def _may_have_families(text: str) -> bool:
    return "[" in text or any(word in text and re.search(rf"\b{word}\b", text) for word in ("for", "index"))


def parse_expression(report: Report, span: Span) -> tree.Node:
    return _parse(report, span, "expression")


def _parse(report: Report, span: Span, start: str) -> Any:
    """One statement, fed token by token so that an error knows what came before it."""
    session = _parser().parse_interactive(report.source.quote(span), start)
    seen: list[lark.Token] = []
    try:
        for token in session.lexer_thread.lex(session.parser_state):
            token.start_pos += span.start
            if token.type == "_AT" and seen and seen[0].type in ("_SPECIES", "_CONSTANT"):
                token.type = "_STARTS_AT"
            seen.append(token)
            offset = token.start_pos
            session.feed_token(token)
        offset = span.end
        return session.feed_eof()
    except lark.UnexpectedInput as error:
        if isinstance(error, lark.UnexpectedCharacters):
            offset = span.start + error.pos_in_stream  # type: ignore[operator]
        elif isinstance(error, lark.UnexpectedToken) and error.token.type != "$END":
            if seen and error.token is seen[-1]:
                seen.pop()
            else:
                offset = span.start + error.token.start_pos
        raise explain(report, span, start, offset, seen, _acceptable(seen, start)) from None


def _acceptable(seen: list[lark.Token], start: str) -> set[str]:
    """What could have followed. A failed step may already have reduced, so the tokens are fed afresh."""
    session = _parser().parse_interactive("", start)
    for token in seen:
        session.feed_token(token)
    return session.accepts()
