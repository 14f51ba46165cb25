"""Reads the options of the command line that have a syntax of their own."""

import itertools
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from rxdsl.diagnostics import Source, Span, listed, suggest
from rxdsl.errors import ArgumentError, Error, ModelError, Report
from rxdsl.formats.tables.times import is_date
from rxdsl.graphs.columns import as_number
from rxdsl.graphs.kinds import GRAPH_KINDS
from rxdsl.model.definition import Definition
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import Reads
from rxdsl.model.names import Context
from rxdsl.model.scope import Scope
from rxdsl.runtime.inputs.overrides import by_member
from rxdsl.spaces.choice import reader_of
from rxdsl.syntax.parser import parse_expression


def assignments(flag: str, texts: Iterable[str]) -> dict[str, Any]:
    """`name=value`, where the value may be an expression such as 1/7, or a date."""
    found: dict[str, Any] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name or not value:
            raise ArgumentError.of(f"`{flag} {text}` is not of the form NAME=VALUE")
        if "=" in name:
            raise ArgumentError.of(f"`{flag} {text}` gives several values", f"repeat `{flag}` for each")
        if name in found:
            raise ArgumentError.of(f"`{flag}` gives `{name}` twice")
        if is_date(value):
            found[name] = value
            continue
        report = Report(Source(flag, value))
        try:
            expr = Scope(report).resolve(parse_expression(report, Span(0, len(value))), Context(flag, Reads.NOTHING))
            report.check()
        except ModelError:
            hint = f"give one number for each `{flag}`, as in `{flag} {name}=2`"
            raise ArgumentError.of(f"in `{flag} {text}`, `{value}` is not a number", hint) from None
        found[name] = float(evaluate(expr, {}))
    return found


def series_of(option: str, given: str, name: str = "") -> list[Any]:
    """`first:last:count`, with `:log` for equal ratios, or `a,b,c`. `name` is what stood before it."""
    parts = given.removesuffix(":log").split(":" if ":" in given else ",")
    stem = "beta=" if option == "--sweep" else ""
    hint = f"write `{stem}0.1:0.5:9`, `{stem}0.01:1:5:log` or `{stem}0.1,0.3`"
    fault = ArgumentError.of(f"cannot read `{option} {name}{given}`", hint)
    if stem and name.strip() in ("", "="):
        raise fault
    try:
        numbers = [assignments(option, [f"x={part}"])["x"] for part in parts]
    except ArgumentError:
        raise fault from None
    if ":" not in given:
        return numbers
    is_log = given.endswith(":log")
    has_count = (
        len(numbers) == 3 and not any(map(is_date, numbers)) and numbers[2].is_integer() and 2 <= numbers[2] <= 10**7
    )
    if not (has_count and np.isfinite(numbers).all()) or (is_log and min(numbers) <= 0):
        raise fault
    spaced = (np.geomspace if is_log else np.linspace)(numbers[0], numbers[1], int(numbers[2]))
    return [float(f"{value:.14g}") for value in spaced]  # so that 0.3 is 0.3


def sweep(texts: Iterable[str]) -> dict[str, list[float]]:
    """Each is a name, `=` and a series."""
    found = {}
    for text in texts:
        name, sign, given = text.rpartition("=")
        if name.strip() in found:
            raise ArgumentError.of(f"`--sweep` gives `{name.strip()}` twice")
        found[name.strip()] = series_of("--sweep", given.strip(), name + sign)
    return found


def overrides(definition: Definition, texts: Iterable[str]) -> tuple[dict[str, float], dict[str, float]]:
    """The parameters and the initial counts that `--set` gives."""
    given = assignments("--set", texts)
    given = by_member(given, definition.families)
    names = [*definition.parameters, *definition.declared_species]
    for name in given.keys() - names:
        raise ArgumentError.of(f"the model has no parameter or species `{name}`", suggest(name, names, "names"))
    params = {name: value for name, value in given.items() if name in definition.parameters}
    return params, {name: value for name, value in given.items() if name not in params}


def table_of_runs(definition: Definition, path: Path, params: dict[str, float]) -> Any:
    """The table of `--params`, with a further column for each parameter of `--set`."""
    if not params:
        return path
    import pandas

    from rxdsl.formats.data.runs import read_runs

    rows, columns = read_runs(path, definition)
    if twice := [name for name in params if name in columns]:
        raise ArgumentError.of(f"both `--params` and `--set` give {listed(twice)}")
    return pandas.DataFrame(columns | params, range(rows))


def for_reading(
    columns: Iterable[str], where: Iterable[str], cumulative: bool, weeks: str | None, others: Iterable[str]
) -> dict[str, Any]:
    """The arguments for reading data. Each of the `others` is `name=value`."""
    given: dict[str, Any] = {}
    for flag, texts in (
        ("columns", [part for text in columns if "=" in text for part in text.split(",")]),
        ("where", where),
    ):
        for text in texts:
            name, sign, value = (part.strip() for part in text.partition("="))
            if not sign:
                raise ArgumentError.of(f"`--{flag} {text}` is not of the form NAME=VALUE")
            given.setdefault(flag, {}).setdefault(name, []).append(value)
    if "columns" in given:
        given["columns"] = {name: own[0] if len(own) == 1 else own for name, own in given["columns"].items()}
    given |= {name: value for name, value in {"cumulative": cumulative, "weeks": weeks}.items() if value}
    given |= {name.strip(): _as_typed(value.strip()) for name, _, value in (text.partition("=") for text in others)}
    if given:
        from rxdsl.formats.data.measurements import reading_from

        reading_from(given)
    return given


def of_graph(columns: Iterable[str]) -> str | None:
    """The `--columns` that is not for the data."""
    return next((text for text in reversed(list(columns)) if "=" not in text), None)


def time(flag: str, text: str | None) -> float | str | None:
    """A number, or a date as it stands."""
    if text is None or is_date(text):
        return text
    try:
        return float(text)
    except ValueError:
        raise ArgumentError.of(f"`{flag} {text}` is neither a number nor a date such as 2024-03-05") from None


def check_distinct(*paths: Path | None) -> None:
    """An output must overwrite neither an input nor another output."""
    for one, other in itertools.combinations(filter(None, paths), 2):
        if one.resolve() == other.resolve():
            raise ArgumentError.of(f"{other} is named twice, and would be overwritten")


def graph(
    directed: bool,
    nodes: Path | None,
    encoding: str | None,
    layout: dict[str, Any],
    others: Iterable[str],
    **paths: Path | None,
) -> dict[str, Any]:
    """The `network`, `contacts` or `patches` argument of `run`. `layout` has the flags, and `others` each `--read`."""
    if (directed or nodes) and not any(paths.values()):
        hint = 'in the model, write `file("edges.csv", directed=true, nodes="people.csv")`'
        raise ArgumentError.of("`--directed` and `--nodes` go with `--network`, `--contacts` or `--patches`", hint)
    given = {name: value for name, value in layout.items() if value is not None}
    flags = {name: f"--{name.replace('_', '-')}" for name in given}
    for text in others:
        name, _, value = (part.strip() for part in text.partition("="))
        given[name] = _as_typed(value)
        flags[name] = f"--read {name}"
    kinds = [GRAPH_KINDS[keyword] for keyword, path in paths.items() if path]
    for name in given:
        if name == "path" or not any(name in kind.file_arguments for kind in kinds):
            raise _misplaced(name, flags[name])
    for name in given.keys() & {"origin", "offset"}:
        number = as_number(str(given[name]))
        given[name] = given[name] if number is None else number
    given = {"directed": directed or None, "nodes": nodes, "encoding": encoding} | given
    spaces = {}
    for kind in kinds:
        own = {name: value for name, value in given.items() if name in kind.file_arguments}
        spaces[kind.keyword] = reader_of(kind.keyword)(paths[kind.keyword], **own)
    return spaces


def _as_typed(text: str) -> Any:
    """A value as a model writes it. A shell may have taken its quotes."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        if text.startswith("{") and text.endswith("}"):
            pairs = (part.partition(":") for part in re.split(r",(?![^\[]*\])", text[1:-1]))
            return {key.strip(" '"): _as_typed(value.strip(" '")) for key, _, value in pairs}
        if text in ("True", "False"):
            return text == "True"
        is_list = text.startswith("[") and text.endswith("]")
        return [part.strip() for part in text[1:-1].split(",")] if is_list else text


def _misplaced(name: str, flag: str) -> Error:
    keywords = [kind.keyword for kind in GRAPH_KINDS.values() if name in kind.file_arguments[1:]]
    if not keywords:
        known = (title for kind in GRAPH_KINDS.values() for title in kind.file_arguments[1:])
        return ArgumentError.of(f"no file is read with `{name}`", suggest(name, dict.fromkeys(known), "arguments"))
    hint = f'in the model, write `{keywords[0]} file("...", {name}=...)`'
    return ArgumentError.of(f"`{flag}` goes with {listed((f'--{keyword}' for keyword in keywords), 'or')}", hint)
