"""A matrix is read as an array is, in whatever margins it comes."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import edges, hinted

import rxdsl
from rxdsl.errors import DataNotice

pytestmark = pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")
FORMS = {
    "array": lambda frame: frame.to_numpy(),
    "frame": lambda frame: frame,
    "frame with a column of labels": lambda frame: frame.rename_axis("zone").reset_index(),
    "frame without labels": lambda frame: pd.DataFrame(frame.to_numpy()),
    "bare": lambda frame: frame.to_csv(header=False, index=False),
    "labelled": lambda frame: frame.to_csv(),
    "with a corner": lambda frame: frame.rename_axis("from").to_csv(sep="\t"),
    "without a corner": lambda frame: frame.to_csv(sep=" ", index_label=False),
    "columns in another order": lambda frame: frame.iloc[:, ::-1].to_csv(),
    "header alone": lambda frame: frame.to_csv(index=False),
    "row labels alone": lambda frame: frame.to_csv(header=False),
    "decimal commas": lambda frame: frame.to_csv(sep=";", decimal=","),
    "gaps for zeros": lambda frame: frame.where(frame != 0).to_csv(),
    "numbered by R": lambda frame: frame.set_axis([f"V{n + 1}" for n in range(len(frame))], axis=1).to_csv(),
    "with totals": lambda frame: (
        frame.assign(Total=frame.sum(axis=1)).T.assign(Total=lambda f: f.sum(axis=1)).T.to_csv()
    ),
}


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(4, 12), st.booleans(), st.booleans(), st.sampled_from([1, 0.25]))
def test_a_square_table_is_read_as_an_array_is(form, tmp_path_factory, seed, size, is_symmetric, is_hollow, unit):
    draw = np.random.default_rng(seed)
    matrix = draw.integers(1, 40, (size, size)) * (draw.random((size, size)) < 0.8) * unit
    matrix[0, 1] = matrix[1, 0] = 3
    matrix = matrix + matrix.T * is_symmetric
    matrix = matrix * (1 - np.eye(size, dtype=int) * is_hollow)
    source = FORMS[form](pd.DataFrame(matrix, list("ABCDEFGHIJKL")[:size], list("ABCDEFGHIJKL")[:size]))
    if isinstance(source, str):
        (path := tmp_path_factory.getbasetemp() / "matrix").write_text(source)
        source = path
    try:
        network = rxdsl.read_network(source)
    except rxdsl.DataError as error:
        assert size <= 8 and unit == 1 and not (is_symmetric or is_hollow)
        network = rxdsl.read_network(source, **hinted(error))
    expected = {(i, j): matrix[i, j] for i, j in np.argwhere(matrix).tolist() if i < j or (i > j and not is_symmetric)}
    assert network.n_nodes == size and network.directed != is_symmetric
    assert dict(zip(map(tuple, network.ends.tolist()), network.edge_columns["weight"].values, strict=True)) == expected


def test_a_matrix_larger_than_the_rows_that_are_looked_at(saved):
    frame = nx.to_pandas_adjacency(nx.cycle_graph(260))
    for source in frame, saved(frame.to_csv(), "a"), saved(frame.to_csv(index=False), "b"):
        assert edges(rxdsl.read_network(source)) == edges(rxdsl.read_network(nx.cycle_graph(260)))


def test_a_pivot_table_and_a_triangle(saved):
    flows = pd.DataFrame({"o": [1, 1, 2, 3, 3], "d": [2, 3, 3, 2, 4], "n": [5, 6, 7, 8, 9]})
    pivot = flows.pivot(index="o", columns="d", values="n")
    for source in pivot, saved(pivot.to_csv()):
        assert edges(rxdsl.read_network(source), "weight") == {(o, d): n for o, d, n in flows.to_numpy().tolist()}
    triangle = rxdsl.read_network(saved(",A,B,C\nA,-,,\nB,5,-,\nC,2,0,-"))
    assert not triangle.directed and edges(triangle, "weight") == {("A", "B"): 5, ("A", "C"): 2}


def test_the_notice_says_which_way_the_edges_point_and_what_the_diagonal_held(saved):
    with pytest.warns(DataNotice, match=r"from its row to its column.*diagonal\), with 90% of the `weight`"):
        rxdsl.read_network(saved(",A,B\nA,50,7\nB,3,40"))


@pytest.mark.parametrize(
    "text",
    [
        ",U1,U2,U3,U4\ns1,1,1,0,0\ns2,0,1,1,0\ns3,1,0,0,1",
        ",E1,E2,E3\nann,1,1,0\nbob,0,1,1\ncy,1,0,0",
        "plant,bee,fly,moth\nrose,3,0,0\nlily,0,2,0\nfern,1,0,4\nsage,0,0,1",
        "person,E1,E2\nAnn,1,0\nBob,1,1\nCy,0,1\nDi,1,1",
        "1 0 0 1 1\n0 1 1 0 0\n1 1 0 0 1",
    ],
)
def test_an_incidence_matrix_is_refused_by_name(saved, text):
    path = saved(text)
    frame = pd.read_csv(path, index_col=0) if "," in text else pd.read_csv(path, sep=" ", header=None)
    for source in path, frame:
        with pytest.raises(rxdsl.DataError, match="incidence matrix"):
            rxdsl.read_network(source)


@pytest.mark.parametrize(
    "text",
    [
        "1 2 3\n2 3 4\n3 4 5",
        "0 1\n1 0",
        "1 2 1 100\n2 3 1 120\n3 4 2 150\n4 1 1 170",
        "6 2 4 1289241911\n6 5 2 1289241941\n1 15 1 1289243140\n4 3 7 1289245277",
        '"","V1","V2","V3"\n"1",1,2,5\n"2",2,3,1\n"3",3,1,2',
        "a,b,weight,km\n1,2,1,3\n2,3,2,1\n3,4,2,4\n4,1,1,2",
        ",0,1,2\n0,1,2,0.5\n1,2,3,0.25\n2,3,4,2",
    ],
)
def test_a_list_that_happens_to_be_square(saved, text):
    assert rxdsl.read_network(saved(text), directed=True).n_edges == len(text.splitlines()) - ("," in text)


def test_a_small_square_of_whole_numbers_is_asked_about(saved):
    path = saved("0 5 2\n3 0 1\n4 6 0")
    with pytest.raises(rxdsl.DataError, match="list of edges or an adjacency matrix") as caught:
        rxdsl.read_network(path)
    assert [rxdsl.read_network(path, **hinted(caught.value, way)).n_edges for way in (0, 1)] == [6, 3]


def test_a_matrix_is_no_list_of_contacts(saved):
    with pytest.raises(rxdsl.DataError, match="adjacency matrix"):
        rxdsl.read_contacts(saved(",1,2,3\n1,0,5,2\n2,5,0,7\n3,2,7,0"))


BODY = ["0,5,2,1", "3,0,1,4", "4,7,0,2", "1,1,2,0"]


def margins(header, *labels, footer=""):
    rows = [label.format(row) for label, row in zip(labels, BODY, strict=True)] if labels else BODY
    return "\n".join(filter(None, [header, *rows, footer]))


@pytest.mark.parametrize(
    "text",
    [
        margins("101,102,103,104"),
        margins(",1,2,3,4", "0,{}", "1,{}", "2,{}", "3,{}"),
        margins("", "101,{}", "102,{}", "103,{}", "104,{}"),
        margins("0,101,102,103,104", "101,{}", "102,{}", "103,{}", "104,{}"),
        margins("code,name,A,B,C,D", *(f"{code},Town {code},{{}}" for code in "ABCD")),
        margins("from,to_A,to_B,to_C,to_D", *(f"{code},{{}}" for code in "ABCD")),
        margins("age,age_0_4,age_5_9,age_10_19,age_20", "0-4,{}", "5-9,{}", "10-19,{}", "20+,{}"),
        margins("City,A,B,C,D", *(f"Town {code},{{}}" for code in "WXYZ")),
        margins(",,Destination,,,\n,,A,B,C,D", "Origin,A,{}", ",B,{}", ",C,{}", ",D,{}"),
        margins("From/To,A,B,C,D", *(f"{code},{{}}" for code in "ABCD")).replace("0", "x"),
        margins(
            ",A,B,C,D,population,Remarks", *(f"{code},{{}},9000,fine" for code in "ABCD"), footer="Source: us,,,,,,"
        ),
        margins(",A,B,C,D,Row total", "A,{},8", "B,{},8", "C,{},13", "D,{},4", footer="Column total,8,13,5,7,33"),
    ],
)
def test_other_margins(saved, text):
    try:
        network = rxdsl.read_network(saved(text))
    except rxdsl.DataError as error:
        network = rxdsl.read_network(saved(text), **hinted(error))
    assert network.n_nodes == 4 and network.edge_columns["weight"].values.tolist() == [
        5,
        2,
        1,
        3,
        1,
        4,
        4,
        7,
        2,
        1,
        1,
        2,
    ]


def test_the_row_numbers_of_a_data_frame_label_nothing():
    frame = pd.DataFrame([row.split(",") for row in BODY], columns=[1, 2, 3, 4]).astype(int)
    assert edges(rxdsl.read_network(frame), "weight")[1, 2] == 5
    flows = pd.DataFrame({"o": [*"aabc"], "d": [*"bcab"], "n": [1, 2, 3, 4]})
    for source in flows.pivot_table(index="o", columns="d"), flows.groupby(["o", "d"]).sum():
        assert edges(rxdsl.read_network(source, directed=True)) == set(zip(flows["o"], flows["d"], strict=True))


@pytest.mark.parametrize("cell", ["<5", "#DIV/0!", "15%", "Inf"])
def test_an_entry_that_is_no_number_is_named(saved, cell):
    with pytest.raises(rxdsl.DataError, match="an entry of the matrix is") as caught:
        rxdsl.read_network(saved(f"From/To,A,B,C\nA,50,15,1\nB,30,60,{cell}\nC,2,7,70"))
    assert caught.value.line == 3


@pytest.mark.parametrize(
    "text", ["N,C,S\n120,340,50\n200,150,80\n40,90,60", "young,old\n10,3\n3,5", "0,1,2\n0,1,1\n1,0,0\n1,0,0"]
)
def test_a_small_square_below_a_header_is_asked_about(saved, text):
    with pytest.raises(rxdsl.DataError, match="adjacency matrix") as caught:
        rxdsl.read_network(saved(text))
    assert rxdsl.read_network(saved(text), **hinted(caught.value)).n_nodes == text.count("\n")
