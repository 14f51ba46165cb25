"""Says in the user's terms why a statement did not parse."""

import re
import unicodedata

import lark

from rxdsl.diagnostics import Span, joined, nearest
from rxdsl.errors import Error, Report

KEYWORDS = {
    "param": "param beta = 0.3, mu = 1/7",
    "variable": "variable contact = 1",
    "species": "species S = 99, I = 1, R",
    "constant": "constant species F = 10",
    "index": "index age = 1 to 16",
    "let": "let force = beta * I",
    "observe": "observe sick = E + I",
    "series": 'series rain = steps("rain.csv")',
    "simulate": "simulate until = 60, every = 0.5",
    "node": "node exposures = 0",
    "patch": "patch contact = 1",
    "population": "population 1000",
    "network": 'network "edges.csv"',
    "contacts": 'contacts "tij.dat"',
    "patches": "patches lattice(rows=10, columns=10)",
    "clock": "clock wake per node after exponential(rate=1)",
    "move": "move S, I @ 0.1",
    "at": "at 5: X = 10",
    "when": "when X >= 4: k = 0",
    "stop": "stop when I == 0",
}
_RULE = "infection: S + I -> 2 I @ beta"
_OPERATORS = {"PLUS", "MINUS", "TIMES", "SLASH", "POWER", "COMPARISON", "AND", "OR"}
_DESCRIPTIONS = {
    "NAME": "a name", "PLUS": "`+`", "_ARROW": "`->`", "EQUAL": "`=`", "TILDE": "`~`", "COMMA": "`,`",
    "COLON": "`:`", "AT": "`@`",
    "CLOSE": "`)`", "CLOSE_LIST": "`]`", "CLOSE_MAP": "`}`",
    "_SPECIES": "`species`", "_WHEN": "`when`", "_EVERY": "`every`",
    "_OF": "`of`", "_PER": "`per`", "NODE": "`node`", "EDGE": "`edge`", "_AFTER": "`after`",
    "DOT": "`.`", "_IN": "`in`", "_BY": "`by`", "EACH": "`each`", "PATCH": "`patch`", "$END": "the end of the line",
}  # fmt: skip
_INSTEAD = {
    ";": "put each statement on a line of its own, or separate items with `,`",
    "&&": "write `and`", "&": "write `and`", "||": "write `or`", "|": "write `or`", "!": "write `not`",
    "×": "write `*`", "·": "write `*`", "÷": "write `/`",
    "-->": "write `->`", "=>": "write `->`", "<-->": "write `<->`", "<=>": "write `<->`", "↔": "write `<->`",
    "<-": "write the rule from left to right with `->`",
    "~": "`~` goes with `param` and `observe`; a node variable draws with `=`, as in `node x = normal(mean=0, sd=1)`",
    "{": "use round brackets", "\\": "a line goes on only inside brackets", "//": "a comment starts with `#`",
}  # fmt: skip
_WORD = re.compile("|".join([r"\w[\w.]*", *map(re.escape, sorted(_INSTEAD, key=len, reverse=True)), "->|==|."]), re.S)


def explain(
    report: Report, statement: Span, start: str, offset: int, seen: list[lark.Token], acceptable: set[str]
) -> Error:
    """`seen` parsed well; what stands at `offset` is not among the `acceptable` terminals."""
    text = report.source.quote(statement)
    word = _WORD.match(report.source.text, offset, statement.end)
    found, span = (word[0], Span(*word.span())) if word else ("", Span(offset, offset + 1))
    if start == "rule" and not re.search(r"-+>|=>|<-|[→⇌↔@]|\bthen\b", text.partition("#")[0]):
        return _not_a_statement(report, statement)
    if "_ARROW" in acceptable:  # few rules go without one
        acceptable = acceptable - {"AT", "_AFTER"}
    if not found and "AT" in acceptable and start == "rule":
        return report.fault(span, "this rule has no rate", "add one, as in `A -> B @ 0.1`")
    previous = seen[-1] if seen else lark.Token("", "")
    wanted = _describe(acceptable)
    if found:
        shown = f"`{found}`" if found.isprintable() else f"the character {unicodedata.name(found, ascii(found))}"
        message = f"expected {wanted}, found {shown}"
    else:
        message = f"expected {wanted} after `{previous}`" if seen else f"expected {wanted}"
    keyword = seen[0] if seen else ""
    example = _RULE if start == "rule" else KEYWORDS.get(keyword)
    return report.fault(span, message, _hint(found, previous, acceptable) or (example and f"for example `{example}`"))


def _not_a_statement(report: Report, statement: Span) -> Error:
    """For a line that has no arrow and starts with no keyword."""
    text = report.source.quote(statement)
    first = _WORD.match(text)
    assert first is not None
    span = Span(statement.start, statement.start + first.end())
    if re.match(r"\w+\s*=(?!=)", text):
        hint = f"write `param {first[0]} = ...` for a parameter, or `species {first[0]} = ...` for a count"
        return report.fault(span, f"`{first[0]}` is given a value outside a declaration", hint)
    if re.match(r"\w\w+\s+\w", text) and (keyword := nearest(first[0], KEYWORDS)):
        return report.fault(span, f"`{first[0]}` does not start a statement", f"did you mean `{keyword}`?")
    hint = _INSTEAD.get(first[0], f"a rule looks like `{_RULE}`; a declaration starts with a word such as `param`")
    return report.fault(statement, "this is neither a rule nor a declaration", hint)


def _describe(acceptable: set[str]) -> str:
    """The terminals that could have come, in words."""
    if "NUMBER" in acceptable:
        return "an expression"
    if "COUNT" in acceptable:
        return "a species or `0`" if "NOTHING" in acceptable else "a species"
    if "TIMES" in acceptable:  # these are seldom meant, and would crowd the list
        acceptable = acceptable - {"DOT", "_IN", "_PER", "EACH"}
    if "AT" in acceptable:
        acceptable = acceptable - {"_AFTER"}
    operator = ["an operator"] if "TIMES" in acceptable else []
    rest = acceptable - _OPERATORS if operator else acceptable
    return joined(operator + [words for terminal, words in _DESCRIPTIONS.items() if terminal in rest], "or")


def _hint(found: str, previous: lark.Token, acceptable: set[str]) -> str | None:
    """A cure for a common slip, if this is one."""
    if found == "'":
        return "a name cannot contain `'`, and a derivative has a line of its own, as in `W' = -W`"
    in_expression = "TIMES" in acceptable
    if found in _INSTEAD:
        return _INSTEAD[found]
    if not found and previous.type in {"COMMA", *_OPERATORS}:
        return "a line goes on only inside brackets"
    if "NOTHING" in acceptable and found in ("", "@", "->", "→"):
        return "write `0` for nothing, as in `A -> 0 @ 1`"
    if previous.type == "PERCENT" and found != "of":
        return "`%` marks a percentage; a remainder is `mod(a, b)`"
    if previous.type == "SLASH" and found == "/":
        return "a comment starts with `#`; whole division is `floor(a / b)`"
    if previous.type == "COMMA" and found[:1].isdigit():
        return "a number has no commas: write `0.5` or `1000`"
    if in_expression and found == "=" and "_EVERY" in acceptable:
        return "give just the time, as in `at 5: X = 10`"
    if re.fullmatch("[eE][0-9]+", previous) and "AT" in acceptable:
        return "put a coefficient with an exponent in brackets, as in `(1e3) B`"
    if in_expression and found == "=":
        return "compare with `==`; separate declarations with `,`"
    if in_expression and found == "%":
        return "`%` goes only with an initial count or a transfer; a remainder is `mod(a, b)`"
    if acceptable in ({"DOT"}, {"DOT", "OPEN"}):
        return "after `then` a rule sets node variables or acts, as in `then i.doses = i.doses + 1, unlink(i)`"
    if in_expression and found == "chance":
        return "`chance` goes with `on`, or stands alone on contacts"
    if in_expression and found == "where":
        return "`where` follows a `for`, or the species in `count(I where age > 65)` and `10 of S where age > 65 -> V`"
    if in_expression and found in ("if", "?"):
        return (
            "write `if(condition, a, b)`, or `where` after a `for`"
            if "_IF_ONLY" in acceptable
            else "write `if(condition, a, b)`"
        )
    if in_expression and re.match(r"[\w(]", found):
        if "COLON" in acceptable:
            other = "a `:` or "
        elif "COMMA" in acceptable:
            other = "a `,` or "
        else:
            other = ""
        return f"is {other}a `*` missing?"
    if found == "*" and not in_expression:
        return "write a coefficient without `*`, as in `2 A`"
    return None
