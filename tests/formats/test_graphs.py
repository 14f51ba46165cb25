import gzip

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rxdsl
from rxdsl.errors import DataNotice
from rxdsl.graphs.generators import GENERATORS

EDGES = {(1, 2): 0.5, (2, 10): 3.0}
GRAPH = nx.Graph([(*edge, {"weight": weight}) for edge, weight in EDGES.items()])


@pytest.fixture
def read(tmp_path):
    def read(content, **arguments):
        (tmp_path / "graph").write_bytes(content.encode() if isinstance(content, str) else content)
        return rxdsl.read_network(tmp_path / "graph", **arguments)

    return read


def edges(network):
    pairs = [tuple(pair) if network.directed else tuple(sorted(pair)) for pair in network.labels[network.ends].tolist()]
    return dict(zip(pairs, network.edge_columns["weight"].values, strict=True)) if network.edge_columns else set(pairs)


@pytest.mark.parametrize(
    "content",
    [
        "1 2 0.5\n2 10 3\n",
        "# A SNAP title\r\n# FromNodeId\tToNodeId\tweight\r\n1\t2\t0.5\r\n\r\n# more\r\n10\t2\t3",
        "% sym weighted\n% 2 3 3\n  1   2 0.5 \n2\t10 3  # heavy\n",
        "Weight,Target,Source\r0.5,1,2\r3,10,2\r,,\r",
        ",a,b,weight\n0,1,2,0.5\n1,2,10,3\n",
        '\ufeff"from";"to";"weight"\n1;2;0,5\n2;10;3\n',
        "1.000000000000000000e+00 2.000000000000000000e+00 5e-01\n2.000000000000000000e+00 1.000000000000000000e+01 3\n",
        gzip.compress(b"1, 2, 0.5\n2, 10, 3", mtime=0),
        "\n".join(nx.generate_edgelist(GRAPH)),
        "\n".join(nx.generate_graphml(GRAPH)),
        "\n".join(nx.generate_gml(GRAPH)),
        "\n".join(nx.generate_pajek(GRAPH)),
    ],
    ids=range(12),
)
def test_every_format_gives_the_same_graph(read, content):
    assert edges(read(content)) == EDGES


def test_python_objects():
    rows = [(*edge, weight) for edge, weight in EDGES.items()]
    for source in GRAPH, rows, np.array(rows), pd.DataFrame(rows, columns=["u", "v", "weight"]):
        assert edges(rxdsl.read_network(source)) == EDGES
    for matrix in nx.to_scipy_sparse_array(nx.path_graph(4)), nx.to_numpy_array(nx.path_graph(4)):
        assert edges(rxdsl.read_network(matrix)) == {(0, 1): 1, (1, 2): 1, (2, 3): 1}
    assert rxdsl.read_network(nx.grid_2d_graph(2, 2)).find((1, 0)) == 2
    assert edges(rxdsl.read_network(nx.DiGraph([(2, 1)]))) == {(2, 1)}
    assert edges(rxdsl.read_network(nx.Graph([(2, 1)]), directed=True)) == {(2, 1), (1, 2)}


def test_labels_stay_as_typed(read):
    assert edges(read('source,target\n007,7\nNA,"a, b"\n7,NA')) == {("007", "7"), ("NA", "a, b"), ("7", "NA")}
    late = "".join(f"{i} {i + 1}\n" for i in range(300))
    assert read(late + "007 7").n_nodes == read(late + "x 7").n_nodes == 302


def test_pajek_arcs_and_lists(read):
    network = read("*Vertices 4\n*Arcs\n1 2 5\n*Edgeslist\n3 1 2")
    assert network.n_nodes == 4 and edges(network) == {(1, 2): 5, (1, 3): 1, (3, 1): 1, (2, 3): 1, (3, 2): 1}


def test_one_notice_counts_what_was_dropped_and_merged(read):
    with pytest.warns(DataNotice, match="dropped 2 self-loops and merged 1 repeated edge") as notices:
        network = read("0 0\n0 1\n1 0\n2 2\n")
    assert (len(notices), network.n_nodes, network.n_edges) == (1, 3, 1)
    with pytest.warns(DataNotice, match="header=true"):
        assert read("person,friend\nann,bob\n").n_edges == 2
    assert read("person,friend\nann,bob\n", header=True).n_edges == 1


@pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")
def test_flawed_columns_are_errors_only_where_they_are_read(read):
    network = read("source,target,weight,km\na,b,1,2\nb,c,1,?\nb,a,2,2\nc,d,1,2")
    for column, message, line in ("weight", "`weight` 2 here and 1 before", 4), ("km", r"`km` is `\?`", 3):
        with pytest.raises(rxdsl.DataError, match=message) as caught:
            rxdsl.parse(f"species S = rest, I\nS + I -> 2 I @ edge.{column}").run(until=1, network=network)
        assert caught.value.line == line


@pytest.mark.parametrize(
    ("content", "message", "line"),
    [
        ("# title\n1 2\n\n3\n", "1 cell", 4),
        ("1 2\n" * 300 + "3\n", "1 cell", 301),
        ("1 2\n" * 300 + "3 4 5\n", "3 cells", 301),
        ("source,target\n1,2\n,3\n", "no label", 3),
        ("1 2 0.5\n2 3 heavy\n", "not a number", 2),
        ("1\n2\n", "two nodes", 1),
        ("# nothing\n", "no rows", 1),
        ("% bip unweighted\n1 1\n", "bipartite", 1),
        ("*Vertices 2\n*Edges\n1 3\n", "from 1 to 2", 3),
        ("<graphml>\n<graph>\n</graphml>", "as GraphML", 3),
        ("graph [\nnode [ id 1 ]\nedge [ source ]\n]", "as GML", 4),
    ],
    ids=range(11),
)
def test_a_malformed_row_is_reported_with_its_line(read, content, message, line):
    with pytest.raises(rxdsl.DataError, match=message) as caught:
        read(content)
    assert caught.value.line == line


def test_a_table_of_nodes(read, tmp_path):
    (tmp_path / "nodes.csv").write_text("age,id\n30,2\n40,1\n50,7\n")
    network = read("1 2\n2 3\n", nodes=tmp_path / "nodes.csv")
    assert network.labels.tolist() == [1, 2, 3, 7]
    np.testing.assert_array_equal(network.node_columns["age"].values, [40, 30, np.nan, 50])
    with pytest.raises(rxdsl.DataError, match="node `3` has no `age`"):
        rxdsl.parse("species S = rest, I\nS[i] -> I[i] @ i.age").run(until=1, network=network)
    for table, message in (
        ("id,age\n1,2\n1,3", "twice"),
        ("1,30\n2,40", "needs a header"),
        ("id\nx", "none of the nodes"),
    ):
        (tmp_path / "nodes.csv").write_text(table)
        with pytest.raises(rxdsl.DataError, match=message):
            read("1 2\n", nodes=tmp_path / "nodes.csv")


@pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")
@given(st.text('ab01 ,;\t\n"#.-', max_size=30))
def test_any_text_gives_a_graph_or_an_error(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "random-graph"
    path.write_text(text)
    try:
        network = rxdsl.read_network(path)
    except rxdsl.DataError as error:
        assert str(path) in str(error)
    else:
        assert network.n_edges <= text.count("\n") + 1


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("ring", [5], nx.cycle_graph(5)),
        ("ring", [2], nx.path_graph(2)),
        ("star", [5], nx.star_graph(4)),
        ("path", [1], nx.path_graph(1)),
        ("lattice", [2, 3, 0], nx.grid_2d_graph(2, 3)),
        ("lattice", [3, 4, 1], nx.grid_2d_graph(3, 4, periodic=True)),
        ("erdos_renyi", [6, 5, 0], nx.complete_graph(6)),
        ("erdos_renyi", [7, 6, 0], nx.complete_graph(7)),
        ("random_regular", [10, 3, 1], nx.random_regular_graph(3, 10, 1)),
        ("barabasi_albert", [10, 2, 1], nx.barabasi_albert_graph(10, 2, 1)),
        ("watts_strogatz", [10, 4, 0.5, 1], nx.watts_strogatz_graph(10, 4, 0.5, 1)),
    ],
)
def test_generators(name, arguments, expected):
    network = GENERATORS[name].make(*arguments)
    graph = nx.empty_graph(network.n_nodes)
    graph.add_edges_from(network.ends.tolist())
    assert nx.is_isomorphic(graph, expected)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ring(2.5)", "whole number"),
        ("random_regular(5, 3)", "even"),
        ("rign(5)", "did you mean `ring`"),
        ("lattice(3)", "`columns`"),
        ('"absent.csv"', "no file"),
    ],
)
def test_bad_space_lines(line, message):
    with pytest.raises(rxdsl.Error, match=message) as caught:
        rxdsl.parse(f"species S = rest\nnetwork {line}").run(until=1)
    assert caught.value.line == 2
