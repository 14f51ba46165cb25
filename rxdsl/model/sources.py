"""The calls that read a file when a model is loaded: series, durations, tables, labels and movements."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

from rxdsl.arrays import Array
from rxdsl.errors import DataError, Report
from rxdsl.graphs.columns import as_number
from rxdsl.model.arguments import named_arguments
from rxdsl.model.families import Family, IndexLabel
from rxdsl.model.records.data import UNSAID, Movements, Numbers
from rxdsl.paths import containing_file
from rxdsl.syntax import tree

_OF_ANY_TABLE = ("column", "sheet", "member", "encoding", "decimal")
_OF_DATES = ("origin", "unit", "date_format", "weeks")
_OF_ROWS = ("where", "cumulative", "bad_rows", "repeats")
_OF_A_SERIES = ("time", "columns", *_OF_DATES, *_OF_ROWS)
_OF_NUMBERS = ("origin", "sheet", "header", "missing", "cumulative")


class Readers(Protocol):
    """What `formats` lends to `model`, which cannot import it."""

    def numbers(self, path: Path, titles: tuple[str, ...], **arguments: Any) -> Numbers: ...

    def table(self, path: Path, name: str, family: Family, **arguments: Any) -> Array: ...

    def labels(self, path: Path, index: str, **arguments: Any) -> list[IndexLabel]: ...

    def movements(self, path: Path, **arguments: Any) -> Movements: ...


class Sources:
    """Paths are relative to `folder`. No parameter can be part of an argument."""

    def __init__(self, report: Report, folder: Path, readers: Readers) -> None:
        self._report = report
        self._folder = folder
        self._readers = readers
        self.calendar_line = UNSAID

    def text(self, node: tree.Node) -> str:
        if not isinstance(node, tree.String):
            raise self._report.fault(node.span, "expected a text in quotes")
        return node.value

    def path(self, node: tree.Node) -> Path:
        if not isinstance(node, tree.String):
            raise self._report.fault(node.span, "expected the path of a file in quotes")
        return self._folder / node.value

    def numbers(self, call: tree.Call, titles: tuple[str, ...]) -> Numbers:
        path, options = self._arguments(call, _OF_A_SERIES if "time" in titles else ())
        return self._readers.numbers(path, titles, line=self.calendar_line, **options)

    def table(self, call: tree.Call, name: str, family: Family) -> Array:
        """In the shape of the family."""
        path, options = self._arguments(call, ("key", "missing"))
        return self._readers.table(path, name, family, **options)

    def labels(self, call: tree.Call, index: str) -> list[IndexLabel]:
        path, options = self._arguments(call, ("header",))
        return self._readers.labels(path, index, **options)

    def movements(self, node: tree.Node) -> Movements:
        if isinstance(node, tree.String):
            node = tree.Call(tree.Name("file", node.span), (tree.Argument(None, node),), node.span)
        if not (isinstance(node, tree.Call) and node.function.text == "file"):
            hint = 'write `by "movements.csv"`, or `by file("movements.csv", unit="days")`'
            raise self._report.fault(node.span, "expected a file of movements", hint)
        path, options = self._arguments(node, ("columns", *_OF_DATES))
        return self._readers.movements(path, line=self.calendar_line, **options)

    def _arguments(self, call: tree.Call, own: Sequence[str]) -> tuple[Path, dict[str, Any]]:
        optional = (*_OF_ANY_TABLE, *own)
        given = named_arguments(self._report, call, ("path", *optional), optional, unnamed=1)
        node = given.pop("path")
        options = {title: self._option(title, value) for title, value in given.items()}
        path = self.path(node)
        if containing_file(path) is None:
            hint = "a path is relative to the model's file"
            raise DataError.of(f"there is no file {path}", hint, self._report.source, node.span)
        return path, options

    def _option(self, title: str, node: tree.Node) -> Any:
        if isinstance(node, tree.Listing) and title in ("where", "columns"):
            if not all(key for key, _ in node.arguments):
                raise self._report.fault(node.span, f'`{title}` is written as in `{title}={{"name": "value"}}`')
            return {key.text: self._cells(value) for key, value in node.arguments if key}
        written = self._report.source.quote(node.span)
        if isinstance(node, tree.Date):
            return written
        value = as_number(written) if title in _OF_NUMBERS else None
        if title in ("header", "cumulative") and value not in (0, 1):
            raise self._report.fault(node.span, f"`{title}` must be true or false")
        if title == "missing" and value is None:
            raise self._report.fault(node.span, "`missing` must be a number")
        return self.text(node) if value is None else value

    def _cells(self, node: tree.Node) -> Any:
        """One text, or a list of them. A number or a date stands for its text."""
        if isinstance(node, tree.Listing):
            return [self._cells(value) for _, value in node.arguments]
        return self._report.source.quote(node.span) if isinstance(node, tree.Number | tree.Date) else self.text(node)
