"""The readers of data, imported on first use: many models have no data, and should not wait for them."""

from typing import Any

from rxdsl.graphs.contacts import Contacts
from rxdsl.graphs.network import Network
from rxdsl.model.definition import Numbers


def network(source: Any, **arguments: Any) -> Network:
    from rxdsl.formats.graphs import read_network

    return read_network(source, **arguments)


def contacts(source: Any, **arguments: Any) -> Contacts:
    from rxdsl.formats.contacts import read_contacts

    return source if isinstance(source, Contacts) else read_contacts(source, **arguments)


def numbers(*placed: Any, **arguments: Any) -> Numbers:
    from rxdsl.formats.numbers import read_numbers

    return read_numbers(*placed, **arguments)
