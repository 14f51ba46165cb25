"""Matches the arguments of a call to their names."""

from collections.abc import Collection, Sequence

from rxdsl.diagnostics import listed
from rxdsl.errors import Report
from rxdsl.syntax import tree


def usage(function: str, titles: Collection[str]) -> str:
    return f"`{function}({', '.join(f'{title}=...' for title in titles)})`"


def named_arguments(
    report: Report,
    call: tree.Call,
    titles: Sequence[str],
    optional: Collection[str] = (),
    unnamed: int | None = None,
    hint: str | None = None,
) -> dict[str, tree.Node]:
    """The arguments by title. The first `unnamed` may go without theirs; by default, only a sole one may."""
    function = call.function.text
    unnamed = int(len(titles) == 1) if unnamed is None else unnamed
    hint = hint or f"write {usage(function, titles)}"
    given: dict[str, tree.Node] = {}
    for position, (name, value) in enumerate(call.arguments):
        if name is None and (position >= unnamed or list(given) != list(titles[:position])):
            problem = (
                f"`{function}` has too many arguments"
                if position >= len(titles)
                else f"this argument of `{function}` needs a name"
            )
            raise report.fault(value.span, problem, hint)
        if name is not None and (name.text not in titles or name.text in given):
            problem = "is given twice" if name.text in given else f"is not an argument of `{function}`"
            raise report.fault(name.span, f"`{name.text}` {problem}", hint)
        given[name.text if name else titles[position]] = value
    if missing := [title for title in titles if title not in given and title not in optional]:
        raise report.fault(call.span, f"`{function}` needs {listed(missing)}", hint)
    return given
