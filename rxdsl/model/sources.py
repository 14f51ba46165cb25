"""The calls that read a file when a model is loaded: series, durations, tables, labels and movements."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

from rxdsl.arrays import Array
from rxdsl.errors import DataError, Report
from rxdsl.graphs.columns import as_number
from rxdsl.model.arguments import named_arguments
from rxdsl.model.families import Family, IndexLabel
from rxdsl.model.records.data import Movements, Numbers
from rxdsl.paths import containing_file
from rxdsl.syntax import tree

_OF_ANY_TABLE = ("column", "sheet", "member", "encoding", "decimal")
_OF_DATES = ("origin", "unit", "date_format")
_OF_A_SERIES = ("time", *_OF_DATES)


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
        return self._readers.numbers(path, titles, **options)

    def table(self, call: tree.Call, name: str, family: Family) -> Array:
        """In the shape of the family."""
        path, options = self._arguments(call, ())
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
        return self._readers.movements(path, **options)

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

    def _option(self, title: str, node: tree.Node) -> str | float:
        value = as_number(self._report.source.quote(node.span)) if title in ("origin", "sheet", "header") else None
        if title == "header" and value not in (0, 1):
            raise self._report.fault(node.span, "`header` must be true or false")
        return self.text(node) if value is None else value
