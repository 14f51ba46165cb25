"""The columns of edges that come and go: where a run keeps them, how formulas read them, and what links put there."""

import dataclasses

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import listed, suggest
from rxdsl.graphs.columns import LAYER, Column, as_number, composed, find_title
from rxdsl.graphs.network import Network
from rxdsl.lowering.graph_data import GraphData
from rxdsl.model.expressions import Local
from rxdsl.model.families import Index, spelling
from rxdsl.model.records.initials import Value
from rxdsl.model.records.steps import Link
from rxdsl.spaces.changing.kernels.edges import READING, TRANSLATION
from rxdsl.spaces.changing.tables import ChangingTables


def with_computed_columns(network: Network, tables: ChangingTables) -> Network:
    """Those that only links give are missing on the given edges."""
    new = [title for title in tables.steps.titles if find_title(network.edge_columns, title) is None]
    if not new:
        return network
    columns = {title: Column(np.full(network.n_edges, np.nan)) for title in new}
    return dataclasses.replace(network, ends=network.listed_ends, edge_columns={**network.edge_columns, **columns})


class EdgeColumns:
    """A run keeps every column, texts as their numbers."""

    def __init__(self, tables: ChangingTables, data: GraphData) -> None:
        self._data = data
        self._network = network = data.network
        self.titles = list(network.edge_columns)
        self.layer = self.titles.index(LAYER) if network.is_layered else -1
        self.given = np.empty((network.n_edges, len(self.titles)))
        for place, column in enumerate(network.edge_columns.values()):
            self.given[:, place] = column.values
        self._read = list(tables.edge_columns)
        translations: list[tuple[float, float]] = []
        readings = []
        for local in self._read:
            data.read(local)
            first = len(translations)
            translations += self._translations(local).items()
            readings.append((self.place_of(local.name), first, len(translations), 0.0))
        self.readings = np.array(readings, READING)
        self.translations = np.array(translations, TRANSLATION)
        self.computed = np.array([self.place_of(title) for title in tables.steps.titles], np.int64)
        self.new_edges = np.full((len(tables.steps.rows), len(self.titles) + 1), np.nan)
        for step, link in tables.steps.links.items():
            self._preset(self.new_edges[step], link)

    def place_of(self, name: str) -> int:
        return self.titles.index(find_title(self.titles, name) or name)

    def _texts(self, name: str) -> list[str]:
        return list(self._network.edge_columns[self.titles[self.place_of(name)]].texts or ())

    def _translations(self, local: Local) -> dict[float, float]:
        """From a value as it is kept to what a formula reads."""
        texts = self._texts(local.name)
        if local.kind == "is":
            value = texts.index(composed(local.text)) if texts else as_number(local.text)
            return {np.nan if value is None else value: 1.0}
        if local.kind != "position":
            return {}
        known = Index(local.name, local.labels).positions()
        if texts:
            return {code: known[spelling(text)] for code, text in enumerate(texts) if spelling(text) in known}
        return {label: known[spelling(label)] for label in local.labels if isinstance(label, int)}

    def _preset(self, row: Array, link: Link) -> None:
        """Fill in the texts of a new edge, and refuse one that lacks what the model reads."""
        network = self._network
        fault = self._data.values.fault
        given: dict[int, Value | str] = {}
        for title, value in link.columns:
            if (title == LAYER and not network.is_layered) or find_title(self.titles, title) is None:
                what = "layers" if title == LAYER else f"column of text `{title}`"
                raise fault(link.span, f"{network.name} has no {what}", "a layer can start empty in `layers(...)`")
            texts = self._texts(title)
            if isinstance(value, Value) and texts:
                raise fault(value.span, f"the column `{title}` holds text", f'as in `{title}="{texts[0]}"`')
            if isinstance(value, str) and composed(value) not in texts:
                raise fault(
                    link.span, f"`{title}` is never `{value}` in {network.name}", suggest(value, texts, "values")
                )
            given[self.place_of(title)] = value
            row[self.place_of(title)] = texts.index(composed(value)) if isinstance(value, str) else np.nan
        if network.is_layered and self.layer not in given:
            hint = f'add `layer="{network.layers[0]}"`; the layers are {listed(network.layers)}'
            raise fault(link.span, "this edge needs a layer", hint)
        for local in self._read:
            value = given.get(self.place_of(local.name), "")
            if value == "":
                hint = f"give it one, as in `link(..., {local.name}=1)`"
                raise fault(link.span, f"the model reads `edge.{local.name}`, and this edge has none", hint)
            if local.kind == "position" and self._kept(value, row, local) not in self._translations(local):
                raise fault(link.span, f"a family is looked up by `{local.name}`, so give one of its labels here")

    def _kept(self, value: Value | str, row: Array, local: Local) -> float:
        """NaN unless it is known beforehand."""
        if isinstance(value, str):
            return float(row[self.place_of(local.name)])
        return value.expr.value if value.expr.op == "number" else np.nan
