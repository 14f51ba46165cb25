"""Edge lists and tables of nodes, from files, DataFrames and arrays."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import Diagnostic, Source, Span
from rxdsl.errors import DataError
from rxdsl.formats.tables import SAMPLE, Cells, Table, is_index, is_number
from rxdsl.graphs.columns import Blame, Column, as_number, from_values, label_array, plain_labels
from rxdsl.graphs.network import AnyNetwork, Network, from_edges

_SOURCES = "source|src|from|origin|sender"
_TARGETS = "target|tgt|dst|dest|destination|to|receiver"
_ENDS = [
    tuple(rf"({words})(node)?(id|name|label)?" for words in (_SOURCES, _TARGETS)),
    (r"[a-z]{2,}1|[a-z]*node[ai]", r"[a-z]{2,}2|[a-z]*node[bj]"),
    ("i", "j"),
    ("u", "v"),
]
_IDS = ("id", "node", "nodeid", "name", "label", "patch", "vertex")


class Labels(NamedTuple):
    """A column of nodes: positions in `distinct`, or the labels themselves if that is None."""

    values: Array
    distinct: Sequence[Any] | None


def squeezed(title: str) -> str:
    return re.sub(r"[\s_.()\[\]-]", "", title.lower())


def named_ends(titles: Sequence[str], spellings: Sequence[tuple[str, ...]] = _ENDS) -> tuple[int, int] | None:
    names = [squeezed(title) for title in titles]
    for patterns in spellings:
        found = [[index for index, title in enumerate(names) if re.fullmatch(end, title)] for end in patterns]
        if all(found):
            return found[0][0], found[1][0]
    return None


def _ends(titles: Sequence[str]) -> tuple[int, int]:
    first = int(len(titles) > 2 and is_index(titles[0]))
    return named_ends(titles) or (first, first + 1)


def _title(title: str) -> str:
    return "weight" if title.lower() in ("weight", "weights") else title


def data_titles(titles: Sequence[str]) -> list[str]:
    """The names that a model reads columns by. An index has none."""
    return ["" if is_index(title) else _title(title) for title in titles]


def rows_of(source: Any) -> Any:
    return source if isinstance(source, np.ndarray | dict) else list(source)


def refuse_bipartite(table: Table) -> None:
    if table.comments and re.match(r"%\s*bip\b", table.comments[0]):
        message = "in a bipartite KONECT file the two sides share their numbers"
        hint = "number the nodes of one side after those of the other, and remove this line"
        raise DataError.of(message, hint, table.source, Span(0, 1))


def _has_header(table: Table) -> bool:
    """By its names, or by a word above a column of numbers."""
    head = table.sample[0]
    rows = [row for row in table.sample[1:] if len(row) == table.width]
    if named_ends(head) and not set(head) & {cell for row in rows for cell in row}:
        return True
    numeric = [
        bool(rows) and all(as_number(row[i].replace(",", ".")) is not None for row in rows) for i in range(table.width)
    ]
    return any(numeric) and all(as_number(cell.replace(",", ".")) is None for cell in head)


def number_nodes(columns: Sequence[Labels]) -> tuple[Array, list[Array]]:
    """The labels, sorted if they are integers, and each column as positions among them."""
    import pandas

    if all(column.distinct is None for column in columns):
        codes, labels = pandas.factorize(np.concatenate([column.values for column in columns]), sort=True)
        return labels, np.split(codes.astype(np.int32), len(columns))
    columns = [Labels(*pandas.factorize(column.values)) if column.distinct is None else column for column in columns]
    names = [name for column in columns for name in (() if column.distinct is None else column.distinct)]
    if any(isinstance(name, str) for name in names):
        names = plain_labels([str(name) for name in names])
    labels = label_array(list(dict.fromkeys(names)))
    labels = labels if labels.dtype == object else np.sort(labels)
    positions = {label: position for position, label in enumerate(labels.tolist())}
    numbers = np.array([positions[name] for name in names], np.int32)
    starts = np.cumsum([0, *(len(column.distinct) for column in columns)])  # type: ignore[arg-type]
    return labels, [numbers[start:][column.values] for start, column in zip(starts, columns, strict=False)]


def file_labels(table: Table, cells: Cells) -> Labels:
    if cells.texts and "" in cells.texts:
        raise DataError(table.blame(int(np.argmax(cells.values == cells.texts.index(""))), "a node has no label here"))
    return Labels(*cells)


def read_edge_list(source: Source, directed: bool, header: bool | None, given: Any = None) -> Network:
    table = Table(source)
    refuse_bipartite(table)
    if table.width < 2:
        raise DataError(table.blame(0, "an edge needs two nodes", "separate them by a space, a tab, `,` or `;`"))
    has_header = _has_header(table) if header is None else header
    titles = table.sample[0] if has_header else ["", "", "weight", *(f"column{i}" for i in range(4, table.width + 1))]
    remark = table.remark if not has_header and named_ends(table.remark or ()) else None
    titles = column_names(given, table.width) if given is not None else remark or titles[: table.width]
    titles += [""] * (table.width - len(titles))
    if given is not None and not named_ends(titles):
        raise DataError.of("`columns` must name the two ends", 'as in `columns=["_", "source", "target", "weight"]`')
    ends = _ends(titles) if has_header or remark or given is not None else (0, 1)
    _refuse_matrix(table)
    if ends == (0, 1) and not named_ends(titles) and table.width > 2 and _counts_rows(table.sample, has_header):
        hint = 'say which with `columns=["_", "source", "target"]` or `columns=["source", "target", "weight"]`'
        raise DataError(table.blame(0, "the first column could be the row numbers or the nodes", hint))
    cells = table.read(has_header, ends)
    labels, (sources, targets) = number_nodes([file_labels(table, cells[index]) for index in ends])
    columns = {}
    for index, title in enumerate(map(_title, titles)):
        if index not in ends and title:
            # Without a header, a third column that starts with text is not a weight.
            weighs = title == "weight" and (
                has_header or as_number(table.sample[0][index].replace(",", ".")) is not None
            )
            columns[title] = table.column(title, cells[index], must_be_numbers=weighs)
    del cells
    network = from_edges(source.name, labels, sources, targets, directed, columns, blame=table.blame)
    if header is None and not has_header and _looks_like_header(table, sources, targets):
        doubt = "took the first row for an edge; if it is a header, pass `header=true`"
        network = dataclasses.replace(network, notice="; ".join(filter(None, [network.notice, doubt])))
    table.tell()
    return network


def column_names(given: Any, width: int) -> list[str]:
    """From an argument `columns`. A column to skip gets an empty name."""
    names = re.split(r"[\s,]+", given.strip()) if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not all(isinstance(name, str | None) for name in names):
        raise DataError.of(f"`columns` must be a list of names, not {given!r}")
    if len(names) > width:
        raise DataError.of(f"`columns` names {len(names)} columns, and there are {width}")
    names = ["" if name in (None, "_", "-") else name for name in names]
    for name in filter(None, names):
        if names.count(name) > 1:
            raise DataError.of(f"`columns` has `{name}` twice")
    return names


def _refuse_matrix(table: Table) -> None:
    head, *rows = table.sample
    is_labelled = len(rows) > 2 and table.width > 3 and [row[0] for row in rows] == head[1 : len(rows) + 1]
    is_square = table.width > 3 and len(table.sample) == min(table.width, SAMPLE)
    if is_labelled or (is_square and all(as_number(cell) in (0, 1) for row in table.sample for cell in row)):
        hint = "list one edge a row, or pass the matrix to `read_network` as an array"
        raise DataError(table.blame(0, "this looks like an adjacency matrix, not a list of edges", hint))


def _counts_rows(rows: list[list[str]], has_header: bool) -> bool:
    """Whether the first column counts up, and the next two could be the ends of the edges."""
    if len(rows := rows[has_header:]) < (3 if has_header else 5):
        return False
    first = int(rows[0][0] == "1")
    one, other = ({row[index] for row in rows if len(row) > 2} for index in (1, 2))
    is_counting = all(row[0] == str(number) for number, row in enumerate(rows, first))
    return is_counting and len(one & other) > max(1, len(one | other) / 4)


def _looks_like_header(table: Table, sources: Array, targets: Array) -> bool:
    """Two words that no other row has."""
    words = all(as_number(cell) is None for cell in table.sample[0][:2])
    return words and len(sources) > 1 and not np.isin([sources[0], targets[0]], np.r_[sources[1:], targets[1:]]).any()


def frame_labels(values: Any, blame: Blame) -> Labels:
    import pandas

    codes, distinct = pandas.factorize(values)
    if (codes < 0).any():
        raise DataError(blame(int(codes.argmin()), "a node has no label", None))
    names = distinct.tolist()
    if all(isinstance(name, int) or (isinstance(name, float) and name.is_integer()) for name in names):
        whole = label_array([int(name) for name in names])
        return Labels(whole[codes], None) if whole.dtype != object else Labels(codes, names)
    return Labels(codes, names)


def blame_row(row: int, message: str, hint: str | None) -> Diagnostic:
    return Diagnostic(f"in row {row} (counting from 0), {message}", hint)


def from_frame(frame: Any, directed: bool) -> Network:
    if frame.shape[1] < 2:
        raise DataError.of("a table of edges needs two columns of nodes")
    titles = [str(title) for title in frame.columns]
    if titles == [str(index) for index in range(len(titles))]:
        titles[2:3] = ["weight"] * (len(titles) > 2)
    ends = _ends(titles)
    labels, (sources, targets) = number_nodes([frame_labels(frame.iloc[:, index], blame_row) for index in ends])
    columns = {_title(title): from_values(frame.iloc[:, i]) for i, title in enumerate(titles) if i not in ends}
    return from_edges("<table>", labels, sources, targets, directed, columns, blame=blame_row)


def _id_column(titles: Sequence[str]) -> int:
    names = [squeezed(title) for title in titles]
    return next((names.index(name) for name in _IDS if name in names), -1)


def _refuse_rival(network: Network, index: Sequence[Any], rival: Sequence[Any], title: str) -> None:
    """An index that counts the rows may hold the labels, but so may the column after it."""
    index = [*map(str, index)]
    rival = [*map(str, rival)]
    is_counting = any(index == [str(first + row) for row in range(len(index))] for first in (0, 1))
    found = sum(network.find(label) is not None for label in rival)
    if is_counting and index != rival and len({*rival}) == len(rival) > 1 and found > len(rival) / 2:
        message = f"in the table of nodes, the labels could be the row numbers or the column `{title}`"
        raise DataError.of(message, "name the column of labels `id`")


def with_node_table(network: AnyNetwork, nodes: Any) -> AnyNetwork:
    """Adds the columns of a `Source` or a DataFrame. A node that only the table lists has no edges."""
    blame: Blame = blame_row
    if isinstance(nodes, Source):
        table = Table(nodes)
        has_header = not any(map(is_number, table.sample[0])) and network.find(table.sample[0][0]) is None
        titles = table.sample[0] if has_header else table.remark or []
        blame = table.blame
        if not titles:
            raise DataError(table.blame(0, "a table of nodes needs a header", "add a first line such as `id,age`"))
        key = _id_column(titles)
        if key < 0:  # an untitled first column holds the labels, unless it only counts the rows
            some = table.sample[has_header:]
            key = int(
                len(titles) > 1 and is_index(titles[0]) and not any(network.find(row[0]) is not None for row in some)
            )
            if key == 0 and len(titles) > 1 and is_index(titles[0]):
                _refuse_rival(network, [row[0] for row in some], [row[1] for row in some if row[1:]], titles[1])
        cells = table.read(has_header, [key])
        table.tell()
        ids = file_labels(table, cells[key])
        columns = {title: table.column(title, cells[i]) for i, title in enumerate(titles) if i != key and title}
    else:
        titles = [str(title) for title in nodes.columns]
        key = _id_column(titles)
        if key < 0 and titles and nodes.index.name is None:
            _refuse_rival(network, nodes.index[:SAMPLE], nodes.iloc[:SAMPLE, 0].tolist(), titles[0])
        ids = frame_labels(nodes.index if key < 0 else nodes.iloc[:, key], blame)
        columns = {title: from_values(nodes.iloc[:, i]) for i, title in enumerate(titles) if i != key}
    listed = ids.values.tolist() if ids.distinct is None else [ids.distinct[code] for code in ids.values]
    numbers = {str(label): number for number, label in enumerate(network.labels.tolist())}
    labels = network.labels.tolist()
    rows = [-1] * network.n_nodes
    for row, label in enumerate(listed):
        number = numbers.setdefault(str(label), len(labels))
        if number == len(labels):
            labels.append(label)
            rows.append(row)
        elif rows[number] >= 0:
            raise DataError(blame(row, f"the node `{label}` is listed twice", None))
        rows[number] = row
    if network.n_nodes and max(rows[: network.n_nodes]) < 0:
        hint = "name the column of labels `id`, or make it the first column or the index"
        raise DataError.of(f"the table of nodes lists none of the nodes of {network.name}", hint)
    places = np.array([*range(network.n_nodes), *[-1] * (len(labels) - network.n_nodes)])
    merged: dict[str, Column] = {title: column.take(places) for title, column in network.node_columns.items()}
    merged |= {title: column.take(np.array(rows)) for title, column in columns.items()}
    return dataclasses.replace(network, labels=label_array(labels), node_columns=merged)
