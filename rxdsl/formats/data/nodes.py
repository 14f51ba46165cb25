"""Joins a table of the attributes of nodes to a graph."""

import dataclasses
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, listed, suggest
from rxdsl.errors import DataError
from rxdsl.formats.columns.blocks import TableKind
from rxdsl.formats.columns.kinds import shape_of
from rxdsl.formats.columns.titles import as_list, column_names, is_identifier, is_index, names_ends, squeezed, unnamed
from rxdsl.formats.files.opening import Opening, is_path
from rxdsl.formats.tables.grids import Grid, grid_of
from rxdsl.formats.tables.labels import TOTAL
from rxdsl.formats.tables.numerals import is_gap, is_number
from rxdsl.graphs.columns import as_number, composed, find_title, label_array, plain_labels
from rxdsl.graphs.network import AnyNetwork, Network

_USUAL_KEYS = ("id", "node", "nodeid", "name", "label", "patch", "vertex")  # the likeliest first


class NodeTable(NamedTuple):
    """The arguments that give a table of nodes and say how to read it."""

    source: Any
    columns: Any = None
    key: Any = None
    skip: Collection[str] | None = None


class _Key(NamedTuple):
    """A column that may hold the labels."""

    column: int
    labels: list[Any]
    nodes: Array  # the one that each row names, or -1
    found: int  # how many nodes it names


def with_nodes(network: AnyNetwork, table: NodeTable, opening: Opening) -> AnyNetwork:
    """A node that only the table lists has no edges."""
    if table.source is None:
        if table.columns is not None or table.key is not None:
            raise DataError.of("`node_columns` and `node_key` go with `nodes`")
        return network
    if not (is_path(table.source) or hasattr(table.source, "columns")):
        raise DataError.of(f"`nodes` must be a path or a DataFrame, not {type(table.source).__name__}")
    grid = grid_of(table.source, opening.for_another_file("nodes"), "nodes").with_index()
    titles = _titles(grid, network, table)
    key = _choose_key(grid, titles, network, table.key)
    is_node, notes = _rows_of_nodes(grid, titles, key, table.skip)
    if not is_node.all():
        grid.keep(is_node)
    labels = [label for label, is_kept in zip(key.labels, is_node, strict=True) if is_kept]
    rows, added = _rows_by_node(grid, labels, key.nodes[is_node], network)
    places = np.r_[np.arange(network.n_nodes), np.full(len(added), -1)]
    columns = {title: column.take(places) for title, column in network.node_columns.items()}
    for index, title in enumerate(titles):
        if title and index != key.column:
            columns[title] = grid.column(index, title).take(rows)
    if added and network.n_edges:
        notes.append(f"added {counted(len(added), 'node')} without edges: {listed(map(str, added), most=3)}")
    grid.tell(notes)
    return dataclasses.replace(network, labels=label_array([*network.labels.tolist(), *added]), node_columns=columns)


def _titles(grid: Grid, network: Network, table: NodeTable) -> list[str]:
    head = grid.top[0]
    if grid.has_header is None:
        has_numbers = any(map(is_number, head)) and not is_identifier(head[0])  # years may be titles
        grid.has_header = not has_numbers and network.find(head[0]) is None
    header = head if grid.has_header else grid.remark
    if table.columns is not None:
        own = [] if is_path(table.source) else head[:1]  # the index of a DataFrame
        names = own + column_names(table.columns, grid.width - len(own), "node_columns")
        return names + list(header or unnamed(grid.width))[len(names) :]
    if not header:
        names = ["id", "group", *unnamed(grid.width)[2:]][: grid.width]
        hint = f"add a first line such as `{','.join(names)}`, or pass `node_columns={as_list(names)}`"
        raise grid.fault("a table of nodes needs a header", hint)
    return header


def _finder(network: Network) -> Any:
    """From a label to its node, or -1. `1.0` finds the node 1."""
    numbers = {composed(str(label)): number for number, label in enumerate(network.labels.tolist())}

    def find(label: Any) -> int:
        text = composed(str(label))
        return numbers[text] if text in numbers else numbers.get(str(plain_labels([text])[0]), -1)

    return find


def _choose_key(grid: Grid, titles: list[str], network: Network, given: Any) -> _Key:
    """The column that fits the edges. Titles decide between those that fit about as well."""
    find = _finder(network)
    rows = grid.top_rows
    if given is None:
        tried = [
            index
            for index, title in enumerate(titles)
            if index == 0 or is_identifier(title) or _seems_to_fit([row[index] for row in rows], find)
        ]
    else:
        tried = [_named_key(grid, titles, given)]
    grid.load(tried)
    keys = []
    for index in tried:
        labels = grid.labels(index).tolist()
        nodes = np.array([find(label) for label in labels], np.int64)
        keys.append(_Key(index, labels, nodes, len(np.unique(nodes[nodes >= 0]))))
    best = max(key.found for key in keys)
    if network.n_nodes and not best:
        raise _no_fit(grid, network)
    keys = [key for key in keys if key.found >= best / 2]
    unique = [key for key in keys if key.found == (key.nodes >= 0).sum()]
    named = [key for key in keys if squeezed(titles[key.column]) in _USUAL_KEYS]
    return _best_key(
        grid,
        titles,
        sorted({key.column: key for key in (*unique, *named)}.values(), key=lambda key: key.column) or keys,
    )


def _seems_to_fit(cells: list[str], find: Any) -> bool:
    cells = [cell for cell in cells if not is_gap(cell)]
    return len(set(cells)) > 0.9 * len(cells) and any(find(cell) >= 0 for cell in cells)


def _named_key(grid: Grid, titles: list[str], given: Any) -> int:
    title = find_title([title for title in titles if title], str(given))
    if title is None and given == "index" and not titles[0]:
        return 0
    if title is None:
        raise grid.fault(
            f"the table of nodes has no column `{given}`", suggest(str(given), filter(None, titles), "columns")
        )
    return titles.index(title)


def _no_fit(grid: Grid, network: Network) -> Exception:
    kind = shape_of(grid).kind
    hint = f"the labels there are such as {listed(map(str, network.labels[:3]))}"
    if kind is TableKind.ADJACENCY or names_ends(grid.top[0]):
        hint = f"it looks like {kind.value}"
    return DataError.of(f"the table of nodes lists none of the nodes of {network.name}", hint)


def _best_key(grid: Grid, titles: list[str], keys: list[_Key]) -> _Key:
    def counts_up(key: _Key) -> bool:
        first = key.labels[0] if key.labels else 0
        return first in (0, 1) and key.labels == list(range(first, first + len(key.labels)))

    def is_row_number(key: _Key) -> bool:
        return counts_up(key) and is_index(titles[key.column]) and titles[key.column].lower() != "index"

    def is_named(key: _Key) -> bool:
        title = titles[key.column]
        return (key.column == 0 or is_identifier(title) or is_index(title)) and not is_row_number(key)

    def usualness(key: _Key) -> int:
        name = squeezed(titles[key.column])
        return _USUAL_KEYS.index(name) if name in _USUAL_KEYS else len(_USUAL_KEYS)

    named = list(filter(is_named, keys))
    ranked = sorted(named or keys, key=lambda key: (-key.found, usualness(key)))
    best = ranked[0]
    is_counter = counts_up(best) and usualness(best) == len(_USUAL_KEYS)
    for rival in (key for key in keys if key is not best):
        is_tied = rival.found == best.found
        if is_row_number(rival) and named:
            continue
        if named and not is_counter:
            is_tied &= "index" in (titles[best.column].lower(), titles[rival.column].lower())
        elif not named and {best.column, rival.column} == {0, 1}:
            is_tied |= 2 * rival.found > len(rival.labels)
        if is_tied and not np.array_equal(rival.nodes, best.nodes):
            one, other = sorted((best, rival), key=lambda key: key.column)
            first = "the row numbers" if is_row_number(one) else f"the column `{titles[one.column]}`"
            message = f"in the table of nodes, the labels could be {first} or the column `{titles[other.column]}`"
            ways = [f'`node_key="{titles[key.column] or "index"}"`' for key in (other, one)]
            raise grid.fault(message, f"pass {' or '.join(ways)}")
    return best


def _rows_of_nodes(grid: Grid, titles: list[str], key: _Key, skip: Collection[str] | None) -> tuple[Array, list[str]]:
    """Which rows are nodes, and notes on the others. A row that the edges name is always one."""
    is_node = np.ones(len(key.labels), bool)
    notes = []
    for row in np.flatnonzero(key.nodes < 0).tolist():
        label = str(key.labels[row])
        if skip is not None and composed(label) in skip:
            what = "as `skip` says"
        elif is_gap(label) and label != "NA":
            what = "for want of a label"
        elif label == titles[key.column] or (row == 0 and _is_second_header(grid)):
            what = "as a second header"
        elif skip is None and TOTAL.fullmatch(label) and _is_total(grid, key, row, label):
            what = "as a row of totals"
        else:
            continue
        is_node[row] = False
        notes.append(f"left out the row `{label}`, {what}" if label else f"left out a row {what}")
    for row in sorted({0, len(is_node) - 1}):
        if skip is None and len(is_node) > 2 and is_node[row] and key.nodes[row] < 0 and _holds_sums(grid, key, row):
            label = str(key.labels[row])
            hint = f"pass `skip={as_list([label])}` to leave it out, or `skip=[]` if it is a node"
            raise DataError(grid.blame(row, f"the row `{label}` has no edges, and holds the sum of the others", hint))
    return is_node, list(dict.fromkeys(notes))


def _is_second_header(grid: Grid) -> bool:
    """Words above columns of numbers, such as their units."""
    first, *rows = grid.top_rows
    numeric = [
        index
        for index, cells in enumerate(zip(*rows, strict=True))
        if any(map(is_number, cells)) and all(is_number(cell) or is_gap(cell) for cell in cells)
    ]
    numeric = [index for index in numeric if index or not is_index(grid.top[0][0])]
    cells = [first[index] for index in numeric]
    return bool(grid.has_header) and not any(map(is_number, cells)) and not all(map(is_gap, cells))


def _is_total(grid: Grid, key: _Key, row: int, label: str) -> bool:
    """`Total` always is. A label such as `All Saints` must also hold the sums."""
    return label.lower().rstrip(":s") in ("total", "grand total", "subtotal", "sum") or _holds_sums(
        grid, key, row, least=0
    )


def _holds_sums(grid: Grid, key: _Key, row: int, least: float = 100) -> bool:
    """Whether some column has the sum of its other rows there. A small one may be chance."""
    for index in range(grid.width):
        cells, texts = grid.cells(index)
        values = (
            cells if texts is None else np.array([as_number(text) for text in grid.numerals.plain(texts)], float)[cells]
        )
        others = np.delete(values, row)
        is_sum = values[row] > least and np.isclose(np.nansum(others), values[row], rtol=1e-6)
        if index != key.column and is_sum and (others > 0).sum() > 1:
            return True
    return False


def _rows_by_node(grid: Grid, labels: list[Any], nodes: Array, network: Network) -> tuple[Array, list[Any]]:
    """The row of each node or -1, and the labels of the nodes that only the table has."""
    is_new = nodes < 0
    new = [labels[row] for row in np.flatnonzero(is_new)]
    if network.labels.dtype != object:
        new = [plain_labels([label])[0] if isinstance(label, str) else label for label in new]
    added = {label: network.n_nodes + place for place, label in enumerate(dict.fromkeys(new))}
    nodes = nodes.copy()
    nodes[is_new] = [added[label] for label in new]
    distinct, firsts = np.unique(nodes, return_index=True)
    if len(distinct) < len(nodes):
        row = int(np.setdiff1d(np.arange(len(nodes)), firsts)[0])
        raise DataError(grid.blame(row, f"the node `{labels[row]}` is listed twice"))
    rows = np.full(network.n_nodes + len(added), -1)
    rows[nodes] = np.arange(len(nodes))
    return rows, list(added)
