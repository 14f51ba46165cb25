"""The order of the rows of a list never changes how it is read."""

import itertools
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rxdsl

NODES = st.integers(1, 9)
COLUMNS = {
    "weight": st.integers(1, 9),
    "share": st.integers(1, 99).map(lambda percent: percent / 100),
    "days": st.integers(1, 30),
    "kind": st.sampled_from(["home", "work"]),
}


def reading(path, rows, header=()):
    """The edges, or None if the reader asks."""
    path.write_text("".join(" ".join(map(str, row)) + "\n" for row in [header, *rows] if row))
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = rxdsl.read_network(path)
    except rxdsl.DataError:
        return None
    return {frozenset(pair) for pair in graph.labels[graph.ends].tolist()}


@st.composite
def edge_lists(draw):
    pairs = draw(st.lists(st.frozensets(NODES, min_size=2, max_size=2), min_size=2, max_size=7, unique=True))
    titles = draw(st.lists(st.sampled_from(list(COLUMNS)), max_size=2, unique=True))
    rows = [(*draw(st.permutations(sorted(pair))), *(draw(COLUMNS[title]) for title in titles)) for pair in pairs]
    return draw(st.sampled_from([(), ("a", "b", *titles)])), rows


@settings(max_examples=150, derandomize=True, deadline=None)
@given(edge_lists(), st.randoms(use_true_random=False))
def test_a_list_is_read_alike_in_any_order(tmp_path_factory, table, random):
    header, rows = table
    path = tmp_path_factory.getbasetemp() / "shuffled.txt"
    first = reading(path, rows, header)
    assert first in (None, {frozenset(row[:2]) for row in rows})
    assert reading(path, random.sample(rows, len(rows)), header) == first


@pytest.mark.parametrize(
    ("text", "is_read"),
    [
        ("3 53 0.81 25, 83 49 0.73 2, 60 15 0.42 5, 7 48 0.49 19", False),  # `i j weight days`, or a matrix
        ("11 29 2 10, 76 68 9 5, 43 90 1 8, 49 45 4 3", False),
        ("4 1 2 work, 2 4 5 home, 2 3 7 home, 1 2 7 work", True),
        ("5 1 3, 1 6 3, 2 1 9", True),
        ("3 4 4 26, 5 3 9 20, 1 4 6 8, 3 2 6 5, 2 5 5 2", True),
        ("2 1 2 18, 1 3 4 9, 3 4 3 18, 5 4 3 8, 4 1 7 27", True),
    ],
)
def test_each_order_of_a_small_list(text, is_read, tmp_path):
    rows = [row.split() for row in text.split(", ")]
    expected = {frozenset(map(int, row[:2])) for row in rows} if is_read else None
    assert all(reading(tmp_path / "edges", order) == expected for order in itertools.permutations(rows))


@pytest.mark.parametrize("text", ["5 1 3\n1 6 3\n2 1 9", "1 4 6 8\n3 4 4 26\n5 3 9 20\n3 2 6 5\n2 5 5 2"])
def test_rows_that_are_a_little_like_a_matrix_get_a_notice(text, tmp_path):
    (tmp_path / "edges").write_text(text)
    with pytest.warns(rxdsl.errors.DataNotice, match="`matrix=true`"):
        assert rxdsl.read_network(tmp_path / "edges").n_edges == len(text.split("\n"))


@pytest.mark.parametrize("header", ["101,205,310,422", "0,5,18,65", "Bronx,Kings,Queens,Richmond", ""])
@pytest.mark.filterwarnings("ignore:.*not symmetric")
def test_a_small_matrix_with_a_heavy_diagonal_is_still_one(header, tmp_path):
    (tmp_path / "m.csv").write_text(f"{header}\n50,30,12,4\n28,45,20,9\n10,22,40,15\n3,8,18,30\n")
    graph = rxdsl.read_network(tmp_path / "m.csv")
    assert (graph.n_nodes, graph.n_edges) == (4, 12)


@pytest.mark.parametrize("text", ["900,40,10\n35,700,20\n12,25,500", "North,Mid,South\n9,4,5\n4,7,2\n3,2,5"])
def test_three_rows_that_are_much_like_a_matrix_are_asked_about(text, tmp_path):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(rxdsl.DataError, match="adjacency matrix"):
        rxdsl.read_network(tmp_path / "m.csv")
