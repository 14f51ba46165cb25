"""The readers of data, imported on first use: many models have no data, and should not wait for them."""

from pathlib import Path
from typing import Any

from rxdsl.arrays import Array
from rxdsl.graphs.contacts import Contacts
from rxdsl.graphs.network import Network
from rxdsl.model.families import Family, IndexLabel
from rxdsl.model.records.data import Movements, Numbers


def network(source: Any, **arguments: Any) -> Network:
    from rxdsl.formats.graphs.reader import read_network

    return read_network(source, **arguments)


def contacts(source: Any, **arguments: Any) -> Contacts:
    from rxdsl.formats.data.contacts import read_contacts

    return source if isinstance(source, Contacts) else read_contacts(source, **arguments)


def numbers(path: Path, titles: tuple[str, ...], **arguments: Any) -> Numbers:
    from rxdsl.formats.data.series import read_numbers

    return read_numbers(path, titles, **arguments)


def table(path: Path, name: str, family: Family, **arguments: Any) -> Array:
    from rxdsl.formats.data.families import checked_table

    return checked_table(path, name, family, **arguments)


def labels(path: Path, index: str, **arguments: Any) -> list[IndexLabel]:
    from rxdsl.formats.data.families import read_labels

    return read_labels(path, index, **arguments)


def movements(path: Path, **arguments: Any) -> Movements:
    from rxdsl.formats.data.movements import read_movements

    return read_movements(path, **arguments)
