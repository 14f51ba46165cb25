"""Highlighting for Pygments, which finds it by an entry point. tests/editors holds its words to the grammar's."""

from typing import ClassVar

from pygments import token
from pygments.lexer import RegexLexer, bygroups, words

# These are keywords only where they open a statement.
OPENERS = (
    *("at", "clock", "constant", "contacts", "index", "let", "move", "network", "node", "observe", "param", "patch"),
    *("patches", "population", "series", "simulate", "species", "stop", "variable", "when"),
)
CONNECTIVES = (
    *("after", "at", "by", "chance", "delay", "each", "edge", "every", "for", "in", "node", "of", "on", "patch", "per"),
    *("species", "then", "to", "when", "where"),
)
LOGIC = ("and", "not", "or")
_NAME = r"[^\W\d][\w\u0300-\u036f]*"


class RxnLexer(RegexLexer):
    """The language of rxdsl."""

    name = "rxdsl"
    aliases: ClassVar = ["rxn", "rxdsl"]
    filenames: ClassVar = ["*.rxn"]
    tokens: ClassVar = {
        "root": [
            (r"#.*", token.Comment.Single),
            (rf"^([ \t]*)({_NAME})(?=(?:\[.*?\])?[ \t]*:)", bygroups(token.Whitespace, token.Name.Label)),
            (
                rf"^([ \t]*)({'|'.join(OPENERS)})\b(?![ \t]*(?:\+|->|→|<->|⇌|\[|=|\.))",
                bygroups(token.Whitespace, token.Keyword.Declaration),
            ),
            (r"\n|[^\S\n]+", token.Whitespace),
            (r"'(?=[ \t]*=|$)", token.Punctuation),
            (r'"[^"\n]*"', token.String),
            (r"'[^'\n]*'", token.String),
            (words(LOGIC, suffix=r"\b"), token.Operator.Word),
            (words(CONNECTIVES, suffix=r"\b(?![ \t]*[=.])"), token.Keyword),
            (rf"{_NAME}(?=\()", token.Name.Function),
            (_NAME, token.Name),
            (r"\d{4}-\d\d-\d\d\b", token.Literal.Date),
            (r"(\d+(_\d+)*(\.\d*)?|\.\d+)([eE][+-]?\d+)?|∅", token.Number),
            (r"<->|->|\*\*|[<>=!]=|[-+*/^<>=@~%→⇌≤≥≠]", token.Operator),
            (r"[()\[\]{},:.]", token.Punctuation),
        ]
    }
