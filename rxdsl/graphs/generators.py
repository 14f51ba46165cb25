"""The graphs that a model can name. Their nodes are numbered from 0."""

import dataclasses
import itertools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rxdsl import limits
from rxdsl.arrays import Array
from rxdsl.graphs.columns import Column
from rxdsl.graphs.contacts import ContactRows, Contacts, Timing, from_rows
from rxdsl.graphs.network import EdgeRows, Network, from_edges

# About what making a graph takes.
BYTES_A_NODE = 60
BYTES_AN_EDGE = 100
BYTES_IN_NETWORKX = 700


class InvalidArgumentError(Exception):
    """Holds the name of an argument, and what it must be."""


class Generator(NamedTuple):
    """A function that makes a graph, with the arguments that a model gives it."""

    make: Callable[..., Network]
    arguments: tuple[str, ...]
    defaults: Mapping[str, float]


def _whole(name: str, value: float, least: int, most: float | None = None) -> int:
    most = min(limits.NODES, limits.memory() // BYTES_A_NODE) if most is None else most
    if not (least <= value <= most and abs(value - round(value)) < 1e-9):
        raise InvalidArgumentError(name, f"a whole number from {least} to {most:,.0f}")
    return round(value)


def _within(name: str, value: float, most: float) -> float:
    if not 0 <= value <= most:
        raise InvalidArgumentError(name, f"between 0 and {most:,.0f}")
    return value


def _switch(name: str, value: float) -> bool:
    if value not in (0, 1):
        raise InvalidArgumentError(name, "true or false")
    return bool(value)


def _check_size(name: str, edges: float, each: int = BYTES_AN_EDGE) -> None:
    if edges > (most := min(limits.EDGES, limits.memory() // each)):
        raise InvalidArgumentError(name, f"small enough for the graph to have at most {most:,.0f} edges")


def _network(n: int, sources: Array, targets: Array) -> Network:
    return dataclasses.replace(from_edges(EdgeRows("", np.arange(n), sources, targets)), notice=None)


def _with_networkx(function: str, n: int, *arguments: Any, seed: float) -> Network:
    import networkx

    graph = getattr(networkx, function)(*arguments, seed=_whole("seed", seed, 0, 2**53))
    ends = np.fromiter(itertools.chain.from_iterable(graph.edges), np.int32)
    return _network(n, ends[::2], ends[1::2])


def complete(n: float) -> Network:
    return Network("", np.arange(_whole("n", n, 1)), None)


def random_regular(n: float, degree: float, seed: float) -> Network:
    n = _whole("n", n, 1)
    degree = _whole("degree", degree, 0, n - 1)
    if n * degree % 2:
        raise InvalidArgumentError("degree", "even when `n` is odd")
    _check_size("degree", n * degree / 2 + n, BYTES_IN_NETWORKX)
    if 2 * degree < n:
        return _with_networkx("random_regular_graph", n, degree, n, seed=seed)
    # Pairing stubs at random all but never completes a dense graph, so its complement is drawn.
    is_joined = np.triu(np.ones((n, n), bool), 1)
    missing = random_regular(n, n - 1 - degree, seed).ends
    is_joined[tuple(missing.T)] = False  # type: ignore[union-attr]
    return _network(n, *is_joined.nonzero())


def erdos_renyi(n: float, degree: float, seed: float) -> Network:
    """Each pair is joined with the probability that gives this mean degree."""
    n = _whole("n", n, 1)
    _check_size("degree", n * _within("degree", degree, n - 1) / 2)
    chance = np.random.default_rng(_whole("seed", seed, 0, 2**53))
    pairs = n * (n - 1) // 2
    chosen = chance.choice(pairs, chance.binomial(pairs, degree / max(n - 1, 1)), replace=False, shuffle=False)
    gaps, sources = np.divmod(chosen, n)  # each pair is one node and a step of at most n / 2 around a ring
    return _network(n, sources, (sources + gaps + 1) % n)


def barabasi_albert(n: float, m: float, seed: float) -> Network:
    n = _whole("n", n, 2)
    m = _whole("m", m, 1, n - 1)
    _check_size("m", n * m + n, BYTES_IN_NETWORKX)
    return _with_networkx("barabasi_albert_graph", n, n, m, seed=seed)


def watts_strogatz(n: float, degree: float, p: float, seed: float) -> Network:
    n = _whole("n", n, 3)
    degree = _whole("degree", degree, 2, n - 1)
    if degree % 2:
        raise InvalidArgumentError("degree", "even")
    _check_size("degree", n * degree / 2 + n, BYTES_IN_NETWORKX)
    return _with_networkx("watts_strogatz_graph", n, n, degree, _within("p", p, 1), seed=seed)


def lattice(rows: float, columns: float, periodic: float) -> Network:
    """Nodes are numbered row by row, and have the columns `row` and `column`."""
    rows = _whole("rows", rows, 1)
    columns = _whole("columns", columns, 1)
    _check_size("columns", 2 * rows * columns)
    grid = np.arange(rows * columns).reshape(rows, columns)
    padded = np.pad(grid, (0, 1), "wrap") if _switch("periodic", periodic) else grid
    sources = np.concatenate([padded[:rows, :-1].ravel(), padded[:-1, :columns].ravel()])
    targets = np.concatenate([padded[:rows, 1:].ravel(), padded[1:, :columns].ravel()])
    row, column = np.divmod(grid.ravel() * 1.0, columns)
    places = {"row": Column(row), "column": Column(column)}
    return dataclasses.replace(_network(grid.size, sources, targets), node_columns=places)


def _chain_of(n: float) -> Array:
    _check_size("n", _whole("n", n, 1))
    return np.arange(round(n))


def ring(n: float) -> Network:
    nodes = _chain_of(n)
    return _network(len(nodes), nodes, np.roll(nodes, 1))


def star(n: float) -> Network:
    """Node 0 and n - 1 leaves."""
    nodes = _chain_of(n)
    return _network(len(nodes), np.zeros_like(nodes), nodes)


def path(n: float) -> Network:
    nodes = _chain_of(n)
    return _network(len(nodes), nodes[:-1], nodes[1:])


def activity_driven(
    n: float, steps: float, eta: float, exponent: float, low: float, m: float, seed: float, loop: float
) -> Contacts:
    """As in Vestergaard and Génois (2015). In each step, node i meets `m` others with probability eta * z_i.

    The density of z is proportional to z^-exponent from `low` to 1.
    """
    n, steps = _whole("n", n, 2), _whole("steps", steps, 1, 10**12 // n)
    m = _whole("m", m, 1, n - 1)
    chance = np.random.default_rng(_whole("seed", seed, 0, 2**53))
    if not 0 < low <= 1:
        raise InvalidArgumentError("low", "above 0 and at most 1")
    power = 1 - _within("exponent", exponent, 100)
    uniform = chance.random(n)
    z = low * (np.exp(np.log1p(uniform * np.expm1(-power * np.log(low))) / power) if power else low**-uniform)
    activity = _within("eta", eta, 1 / low) * z
    _check_size("steps", np.minimum(activity, 1).sum() * steps * m)
    counts = chance.binomial(steps, np.minimum(activity, 1))
    if not counts.any():
        raise InvalidArgumentError("steps", "large enough for some contact to happen")
    times = np.concatenate([chance.choice(steps, count, replace=False) for count in counts[counts > 0]]) * 1.0
    sources = np.repeat(np.arange(n, dtype=np.int32), counts)
    gaps = np.empty((m, len(sources)), np.int32)
    for index, top in enumerate(range(n - m, n)):  # Floyd's way to pick m distinct numbers from 1 to n - 1
        picked = chance.integers(1, top + 1, len(sources))
        gaps[index] = np.where((gaps[:index] == picked).any(axis=0), top, picked)
    rows = ContactRows(np.tile(sources, m), ((sources + gaps) % n).ravel(), np.tile(times, m))
    contacts = from_rows("", np.arange(n), rows, Timing(1.0, 0.0, _switch("loop", loop)))
    return dataclasses.replace(contacts, period=float(steps), node_columns={"activity": Column(activity)}, notice=None)


def _generator(make: Callable[..., Network]) -> Generator:
    arguments = make.__code__.co_varnames[: make.__code__.co_argcount]
    return Generator(make, arguments, {name: 0.0 for name in ("seed", "periodic", "loop") if name in arguments})


_ALL = (complete, random_regular, erdos_renyi, barabasi_albert, watts_strogatz, lattice, ring, star, path)
GENERATORS = {make.__name__: _generator(make) for make in _ALL}
CONTACT_GENERATORS = {"activity_driven": _generator(activity_driven)}
