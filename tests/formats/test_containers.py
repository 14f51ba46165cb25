"""Packed files, archives, workbooks, and the formats of graphs that are no tables."""

import bz2
import datetime
import gzip
import io
import json
import lzma
import tarfile
import zipfile

import networkx as nx
import openpyxl
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import edges, hinted

import rxdsl
from rxdsl import limits

pytestmark = pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")
EDGES = {(1, 2): 0.5, (2, 3): 3.0}
GRAPH = nx.Graph([(*edge, {"weight": weight}) for edge, weight in EDGES.items()])
TEXT = b"source,target,weight\n1,2,0.5\n2,3,3\n"
FRAME = pd.read_csv(io.BytesIO(TEXT))


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def taped(members):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:bz2") as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


def workbook(engine="openpyxl", **sheets):
    with pd.ExcelWriter(buffer := io.BytesIO(), engine=engine) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return buffer.getvalue()


def matrix_market():
    scipy.io.mmwrite(buffer := io.BytesIO(), nx.to_scipy_sparse_array(GRAPH))
    return buffer.getvalue()


FILES = {
    "bz2": bz2.compress(TEXT),
    "xz": lzma.compress(TEXT),
    "zip": zipped({"data/edges.csv": TEXT, "README.md": "Read me", "__MACOSX/data/._edges.csv": "?"}),
    "gzip in zip": zipped({"edges.csv.gz": gzip.compress(TEXT, mtime=0)}),
    "tar": taped({"net/out.net": TEXT, "net/meta.net": b"name: net", "net/README.net": b"Read me"}),
    "xlsx": workbook(Edges=FRAME, Empty=pd.DataFrame()),
    "ods": workbook("odf", Edges=FRAME),
    "xlsx in zip": zipped({"edges.xlsx": workbook(Edges=FRAME)}),
    "GEXF": "".join(nx.generate_gexf(GRAPH, prettyprint=False)),
    "GEXF 1.3": "".join(nx.generate_gexf(GRAPH)).replace("www.gexf.net/1.2draft", "gexf.net/1.3"),
    "GraphML on one line": "".join(nx.generate_graphml(GRAPH, prettyprint=False)),
    "GML on one line": 'Creator "me" ' + " ".join(nx.generate_gml(GRAPH)),
    "JSON": json.dumps(nx.node_link_data(GRAPH, edges="edges"), indent=1),
    "JSON by places": '{"nodes": [{"name": "1"}, {"name": "2"}, {"name": "3"}], "links": '
    '[{"source": 0, "target": 1, "weight": 0.5}, {"source": 1, "target": 2, "weight": 3}]}',
    "MatrixMarket": matrix_market(),
    "MatrixMarket with one mark": matrix_market()[1:],
    "LGL": "# 1\n2 0.5\n# 2\n3 3\n",
    "Pajek matrix": "*Vertices 3\n*Matrix\n0 0.5 0\n0.5 0 3\n0 3 0\n",
    "Pajek project": "*Network n\n*Vertices 3\n*Edges\n1 2 .5\n2 3 3\n*Partition a.clu\n*Vertices 3\n1\n2\n1\n",
}


@pytest.mark.parametrize("name", FILES)
def test_every_container_gives_the_same_graph(saved, name):
    network = rxdsl.read_network(saved(FILES[name]))
    assert edges(network, "weight") == EDGES and network.n_nodes == 3 and not network.directed


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=30)
@given(st.floats(0, 1), st.integers(0, 30), st.binary(max_size=3))
def test_a_damaged_file_gives_a_graph_or_an_error_of_ours(name, tmp_path_factory, place, length, piece):
    data = FILES[name] if isinstance(FILES[name], bytes) else FILES[name].encode()
    cut = int(place * len(data))
    (path := tmp_path_factory.getbasetemp() / "damaged").write_bytes(data[:cut] + piece + data[cut + length :])
    try:
        assert rxdsl.read_network(path).n_nodes
    except rxdsl.DataError as error:
        assert "damaged" in str(error)


def graphml(*graphs):
    return f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{"".join(graphs)}</graphml>'


ONE = '<graph id="one" edgedefault="undirected"><node id="1"/><node id="2"/><edge source="1" target="2"/></graph>'


@pytest.mark.parametrize(
    ("content", "other"),
    [
        (zipped({"a.csv": "1,2", "b.csv": "7,8"}), {"member": "b.csv"}),
        (workbook(A=FRAME[:1], B=FRAME[:1] + 6), {"sheet": 2}),
        ("*Network a\n*Vertices 2\n*Edges\n1 2\n*Network b\n*Vertices 8\n*Edges\n7 8\n", {"network": "b"}),
        ("*Vertices 2\n*Edges\n1 2\n*Vertices 8\n*Edges\n7 8\n", {"network": 2}),
        (graphml(ONE, ONE.replace("one", "two").replace('"1"', '"7"').replace('"2"', '"8"')), {"network": "two"}),
    ],
    ids=range(5),
)
def test_one_of_several_must_be_chosen(saved, content, other):
    with pytest.raises(rxdsl.DataError) as caught:
        rxdsl.read_network(saved(content))
    assert edges(rxdsl.read_network(saved(content), **hinted(caught.value))) == {(1, 2)}
    assert edges(rxdsl.read_network(saved(content), **other)) == {(7, 8)}


def test_a_path_may_lead_into_a_file(saved):
    rain = pd.DataFrame({"day": [datetime.date(2024, 2, 28), datetime.date(2024, 3, 1)], "mm": [1.5, 4]})
    saved(workbook(Edges=FRAME, Nodes=pd.DataFrame({"id": [1, 2, 3], "n": [5, 6, 7]}), Rain=rain), "study.xlsx")
    text = """
        patches file("study.xlsx", sheet="Edges", nodes="study.xlsx/Nodes")
        series rain = steps("study.xlsx", sheet=3)
        species X = patch.n each
        observe wet = rain
    """
    result = rxdsl.load(saved(text, "m.rxn")).run(2, 1)
    assert result.final["X"].item() == 18 and result["wet"].values.tolist() == [[1.5, 1.5, 4]]


def test_an_error_in_a_sheet_names_its_row(saved):
    with pytest.raises(rxdsl.DataError, match="Edges:5:") as caught:
        rxdsl.read_network(saved(workbook(Edges=FRAME.assign(weight=[1, "heavy"]))))
    assert caught.value.line == 5


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a": data})])
def test_the_limit_on_unpacking_holds_for_all(saved, monkeypatch, pack):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED", 10_000)
    with pytest.raises(rxdsl.DataError, match="100 times its size"):
        rxdsl.read_network(saved(pack(b"1 2\n" * 100_000)))


def test_the_limits_hold_for_workbooks(saved, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(buffer := io.BytesIO())
    with pytest.raises(rxdsl.DataError, match="reaches to XFD1048576"):
        rxdsl.read_network(saved(buffer.getvalue()))
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED", 10_000)
    with pytest.raises(rxdsl.DataError, match="100 times its size"):
        rxdsl.read_network(saved(zipped({"xl/workbook.xml": " " * 10**6})))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("digraph G { a -> b; b -> c }", "DOT"),
        ("DL n=3\nformat=edgelist1\ndata:\n1 2", "UCINET"),
        ("c a graph\np edge 3 2\ne 1 2\ne 2 3", "DIMACS"),
        ("1 a\n2 b\n#\n1 2", "TGF"),
        ("<!DOCTYPE html><html><body>Not found</body></html>", "HTML"),
        ('{"a": ["b", "c"], "b": ["c"]}', "node-link"),
        ("[[1, 2], [2, 3]]", "node-link"),
        ('{"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "b"}]}', "not among the nodes"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 3\n", "incidence"),
        (graphml(ONE.replace('<node id="1"/>', '<node id="1"><graph><node id="x"/></graph></node>')), "of its own"),
    ],
    ids=range(10),
)
def test_what_is_not_read_is_refused_by_name(saved, content, words):
    with pytest.raises(rxdsl.DataError, match=words):
        rxdsl.read_network(saved(content))


def test_comments_that_only_look_like_lgl(saved):
    for text in "# 1\n1 2\n1 3\n# 2\n2 3", "# first\n1 2\n1 3\n# second\n2 3":
        assert edges(rxdsl.read_network(saved(text))) == {(1, 2), (1, 3), (2, 3)}


def test_a_partition_of_pajek_is_a_column(saved):
    assert rxdsl.read_network(saved(FILES["Pajek project"])).node_columns["a"].values.tolist() == [1, 2, 1]


def test_konect(saved):
    assert edges(rxdsl.read_network(saved("% asym unweighted\n2 1\n2 3"))) == {(2, 1), (2, 3)}
    assert edges(rxdsl.read_network(saved("% asym unweighted\n2 1\n2 3"), directed=False)) == {(1, 2), (2, 3)}
    assert rxdsl.read_contacts(saved("% asym positive\n2 1 1 0\n2 3 1 5")).directed
    path = saved("% sym dynamic\n1 2 -1 200\n1 2 +1 100\n2 3 +1 150\n3 4 +1 100\n4 3 -1 120\n3 4 +1 300")
    assert edges(rxdsl.read_network(path)) == {(2, 3), (3, 4)}
    contacts = rxdsl.read_contacts(path)
    assert contacts.starts.tolist() == [0, 50, 0, 200] and contacts.stops.tolist() == [
        100,
        float("inf"),
        20,
        float("inf"),
    ]


def test_the_hint_for_a_table_of_nodes_among_several_works(saved):
    path = saved(zipped({"nodes.csv": "id,age\n1,30", "edges.csv": "1,2"}))
    with pytest.raises(rxdsl.DataError) as caught:
        rxdsl.read_network(path, member="edges.csv", nodes=path)
    assert "age" in rxdsl.read_network(path, member="edges.csv", **hinted(caught.value)).node_columns
