"""What may follow `network`, `contacts` and `patches` in a model."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

from rxdsl.graphs.generators import CONTACT_GENERATORS, GENERATORS, Generator


@dataclass(frozen=True)
class GraphKind:
    """One of those three lines."""

    keyword: str
    noun: str  # as in "this needs a network"
    example: str
    example_files: str
    file_arguments: tuple[str, ...]
    generators: Mapping[str, Generator]
    generator_noun: str
    generator_extras: tuple[str, ...] = ()  # arguments that every generator takes
    holds_populations: bool = False  # each node is well mixed
    may_have_dates: bool = False  # which then give the run its calendar


_OF_ANY_FILE = ("skip", "node_columns", "node_key", "sheet", "member", "encoding", "decimal")
NETWORK = GraphKind(
    keyword="network",
    noun="a network",
    example="ring(n=100)",
    example_files='`"edges.csv"` or `ring(n=100)`',
    file_arguments=(
        "path",
        "directed",
        "nodes",
        "header",
        "columns",
        "matrix",
        "weight",
        "repeats",
        "network",
        "layer",
        *_OF_ANY_FILE,
    ),
    generators=GENERATORS,
    generator_noun="graph generator",
)
PATCHES = dataclasses.replace(
    NETWORK,
    keyword="patches",
    noun="patches",
    example="lattice(rows=3, columns=3)",
    file_arguments=tuple(title for title in NETWORK.file_arguments if title != "layer"),
    holds_populations=True,
)
CONTACTS = GraphKind(
    keyword="contacts",
    may_have_dates=True,
    noun="contacts",
    example='"tij.dat"',
    example_files='`"tij.dat"`',
    file_arguments=(
        *("path", "columns", "resolution", "origin", "loop", "offset", "period"),
        *("directed", "nodes", "date_format", "bad_rows", "layer", *_OF_ANY_FILE),
    ),
    generators=CONTACT_GENERATORS,
    generator_noun="generator of contacts",
    generator_extras=("offset",),
)
GRAPH_KINDS = {kind.keyword: kind for kind in (NETWORK, CONTACTS, PATCHES)}
